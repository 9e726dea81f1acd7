#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "estimate/continuity.hpp"
#include "estimate/difference.hpp"
#include "estimate/watch.hpp"

namespace sojourn {

/// Turns one device's samples into intervals, through repeats, gaps and clocks that jump.
template <class Sample>
class Timeline {
 public:
  struct Step {
    double seconds;
    Sample counted;
  };

  explicit Timeline(double calm_seconds) : watch_(calm_seconds) {}

  /// `time` is the device's clock, which gives rates. `received` is the caller's, which tells
  /// how fresh the counters are.
  std::optional<Step> add(Sample sample, double time, double received) {
    const bool first = !last_ || std::exchange(resumed_, false);
    const double seconds = time - time_;
    if (!first && seconds == 0) return std::nullopt;
    if (!first) pause_ = std::max(received - received_, pause_ / 2);
    received_ = received;
    missed_ = 0;
    lost_ = partial_ = false;
    if (!first && seconds > 0 && seconds < shortest_seconds) return std::nullopt;

    // A late sample would bring an old layout back. Two in a row are a device that has started
    // again with its clock set back.
    late_ = !first && seconds < 0 && !late_ && traffic_of(sample) <= traffic_of(*last_);
    if (late_) {
      discard(0);
      return std::nullopt;
    }
    auto counted = first || seconds < 0 ? std::nullopt : difference(*last_, sample, seconds);
    last_ = std::move(sample);
    time_ = time;
    const double waited = received - std::exchange(last_received_, received);
    if (!counted && !first) discard(std::max(seconds, 0.0));
    if (!counted || !believe(*counted, seconds, waited)) return std::nullopt;
    return Step{seconds, *std::move(counted)};
  }

  /// Goes on from an earlier run, of whose last sample only the layout is known.
  void resume(Sample layout, double time, double received) {
    last_ = std::move(layout);
    time_ = time;
    received_ = received;
    resumed_ = true;
    missed_earlier_ = std::max(missed_, 0.0);
  }

  /// The last interval left some traffic unseen, or made older evidence void.
  void interrupt() { watch_.interrupt(); }
  /// Whether the last interval gave rates. Samples that keep coming but give none are stale too.
  void use() { discards_ = 0; }
  void discard(double seconds) {
    count_discard(seconds);
    interrupt();
  }
  /// Half a sample has come, which says no more than that the device is still there.
  void miss(double received) {
    received_ = received;
    lost_ = false;
    partial_ = true;
    interrupt();
  }
  void lose() { lost_ = true; }
  /// How long it has been missed, by an advisor that has run for `running` seconds. That is kept,
  /// or frequent restarts would hold a departed device for good.
  double note_silence(double now, double running) {
    const double silence = now - received_;
    // Between two runs, its source may have been down, or the clock has jumped.
    missed_ = lost_      ? 0
              : resumed_ ? std::min(std::abs(silence), missed_earlier_ + running)
                         : silence;
    return missed_;
  }

  const std::optional<Sample>& last() const { return last_; }
  bool resumed() const { return resumed_; }
  bool lost() const { return lost_; }
  double time() const { return time_; }
  double received() const { return received_; }
  const Watch& watch() const { return watch_; }
  /// A device that reports rarely is given three of its own pauses, up to ten minutes.
  bool stale(double now, double after) const {
    return lost_ || partial_ || resumed_ || (discards_ >= 3 && discarded_seconds_ > after) ||
           now - received_ > std::max(after, std::min(3 * pause_, 600.0));
  }

 private:
  friend struct StateFields;

  /// Over less, the jitter of a sample's time would show as a change of rate.
  static constexpr double shortest_seconds = 0.09;

  void count_discard(double seconds) {
    discarded_seconds_ = (discards_++ > 0 ? discarded_seconds_ : 0) + seconds;
  }

  bool believe(const Sample& counted, double seconds, double waited) {
    using Verdict = Continuity::Verdict;
    const bool gap = watch_.gap(seconds, waited);
    const auto activity = activity_of(counted, seconds);
    const Verdict verdict = activity ? continuity_.judge(*activity, seconds, gap) : Verdict::sound;
    if (verdict == Verdict::sound) {
      watch_.add(seconds, waited, activity && activity->silent());
      return true;
    }
    watch_.skip(seconds, waited);
    count_discard(seconds);
    // A core that has begun to sleep looks mistimed too, and may do so every few minutes.
    if (verdict == Verdict::broken || gap) interrupt();
    return false;
  }

  std::optional<Sample> last_;
  double time_ = 0;
  /// When anything last came, and when `last_` did.
  double received_ = 0;
  double last_received_ = 0;
  double pause_ = 0;
  double missed_ = 0;
  double missed_earlier_ = 0;
  Watch watch_;
  Continuity continuity_;
  double discards_ = 0;
  double discarded_seconds_ = 0;
  bool late_ = false;
  bool lost_ = false;
  bool partial_ = false;
  bool resumed_ = false;
};

}  // namespace sojourn
