#include "sim/experiment.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

#include <fmt/core.h>

#include "sim/engine.hpp"
#include "sim/scales.hpp"
#include "sim/statistics.hpp"

namespace sojourn::sim {
namespace {

// Effort is in packets on a polling core. The first three are for a precision of 1% and scale with
// its inverse square.
constexpr double least_effort = 2e6;
constexpr double most_effort = 6e7;
constexpr double wanted_rare_events = 2000;
/// Limits on the scaled cap: a loose precision still needs its warm-up, and any run must end.
constexpr double lowest_cap = 1e7;
constexpr double highest_cap = 1e10;
/// Between two calls of `progress`.
constexpr double slice_effort = 8e6;

constexpr double most_replications = 32;
constexpr double fewest_replications = 8;
constexpr double most_bytes = 256e6;

/// Relaxation times in a warm-up.
constexpr double warm_up_factor = 4;

/// Fewer rare events than this make an interval doubtful.
constexpr double few_rare_events = 100;

/// By mean latency, then by replication.
using Means = std::vector<std::vector<Fraction>>;

/// Whether a mean differs between the earlier and the later part of a run beyond doubt, which takes
/// more the more `tests` there are.
bool drifts(const std::vector<Fraction>& earlier, const std::vector<Fraction>& whole,
            double tolerance, std::size_t tests) {
  std::vector<Fraction> later = whole;
  for (std::size_t i = 0; i < later.size(); ++i) {
    later[i].numerator -= earlier[i].numerator;
    later[i].denominator -= earlier[i].denominator;
  }
  const auto before = ratio(earlier);
  const auto after = ratio(later);
  if (!before || !after) return false;
  const double doubt = 2.5 + std::log10(static_cast<double>(tests));
  const double noise = doubt * std::hypot(before->half_width, after->half_width);
  return std::abs(after->value - before->value) > std::max(noise, tolerance * after->value);
}

/// All times are simulated seconds of one replication.
class Experiment {
 public:
  Experiment(const Layout& layout, const Loads& loads, const SimulationOptions& options)
      : layout_(layout), loads_(loads), options_(options), scales_(scales_of(layout, loads)) {
    outcome_.saturated.resize(layout.stations.size());
  }

  Outcome run() && {
    if (scales_.packets > 0) {
      plan();
      warm_up();
      measure();
    } else {
      start(2);
    }
    for (auto& engine : engines_) {
      outcome_.tallies.push_back(engine->tally());
      engine.reset();
    }
    return std::move(outcome_);
  }

 private:
  void start(std::size_t replications) {
    for (std::size_t i = 0; i < replications; ++i) {
      const EngineOptions options{derive_seed(options_.seed, i),
                                  options_.questions.deadline.value_or(HUGE_VAL)};
      engines_.push_back(std::make_unique<Engine>(layout_, loads_, options));
    }
  }

  void plan() {
    const double scale = std::pow(0.01 / options_.precision, 2);
    double cap = std::clamp(most_effort * scale, lowest_cap, highest_cap) / scales_.effort;
    double length = std::max(least_effort * scale, 1e4) / scales_.effort;
    length = std::min(std::max(length, wanted_rare_events * scale / scales_.rare_events), cap / 2);
    if (options_.packets) {
      // Stalls or a forwarding loop can make one packet cost any amount of work.
      const auto packets = static_cast<double>(*options_.packets);
      const double most = std::max(most_effort, 1000 * packets) / scales_.effort;
      length = std::min(packets / scales_.packets, most);
      cut_short_ = length == most;
      cap = std::max(length, lowest_cap / scales_.effort);
    }
    // Each replication pays for a warm-up, so slow networks and short runs get fewer.
    const double needed = warm_up_factor * scales_.relaxation;
    double count =
        std::min((options_.packets ? length : cap) / (10 * needed), length * scales_.effort / 2e4);
    count = std::clamp(count, fewest_replications, most_replications);
    count = std::floor(std::clamp(most_bytes / scales_.bytes, 4.0, count));
    start(static_cast<std::size_t>(count));

    cut_short_ |= options_.packets && length / count > scales_.clock_limit;
    cap_ = std::min(cap / count, scales_.clock_limit);
    length_ = std::min(length / count, cap_);
    warm_up_ = std::min(std::max(needed, length_ / 50), cap_ / 2);
    settled_ = warm_up_ >= needed / 2;
    expected_ = warm_up_ + length_;
  }

  void advance(double seconds) {
    const double effort = seconds * scales_.effort * static_cast<double>(engines_.size());
    const auto slices = static_cast<std::int64_t>(effort / slice_effort) + 1;
    const double slice = seconds / static_cast<double>(slices);
    const auto task = [&](std::size_t index) { engines_[index]->advance(slice); };
    for (std::int64_t i = 0; i < slices; ++i) {
      if (options_.parallel) {
        options_.parallel(engines_.size(), task);
      } else {
        for (std::size_t index = 0; index < engines_.size(); ++index) task(index);
      }
      spent_ += slice;
      // The first stage does not know how many will follow.
      const double done = spent_ / (options_.packets || extended_ ? expected_ : cap_);
      shown_ = std::clamp(done, shown_, 0.99);
      if (options_.progress) options_.progress(shown_);
    }
  }

  void clear() {
    for (const auto& engine : engines_) engine->clear_tally();
  }

  void warm_up() {
    advance(warm_up_);
    clear();
    if (std::ranges::all_of(loads_.stations, [](double load) { return load < full_load; })) return;
    expected_ += length_ / 2 + warm_up_;
    advance(length_ / 2);
    for (std::size_t station = 0; station < layout_.stations.size(); ++station) {
      if (!saturates(station)) continue;
      outcome_.saturated[station] = true;
      for (const auto& engine : engines_) engine->mark_saturated(station);
    }
    advance(warm_up_);
    clear();
  }

  /// A station that is offered too much on paper may be spared by losses or a bottleneck ahead of
  /// it. It counts as spared only if the run shows that beyond doubt.
  bool saturates(std::size_t station) const {
    if (loads_.stations[station] < full_load) return false;
    if (loads_.stations[station] == HUGE_VAL) return true;
    std::vector<Fraction> work;
    for (const auto& engine : engines_) {
      const Tally& tally = engine->tally();
      work.push_back(
          {tally.stations[station].open_work, tally.seconds * layout_.stations[station].workers});
    }
    const auto load = ratio(work);
    return !load || load->value + 2 * load->half_width >= 1;
  }

  /// Of the streams and controllers whose latency is bounded.
  Means means() const {
    const std::vector<double> scores(outcome_.saturated.begin(), outcome_.saturated.end());
    const auto worst = worst_stations(layout_, scores);
    Means all;
    const auto add = [&](const auto& histogram_of) {
      auto& parts = all.emplace_back();
      for (const auto& engine : engines_) {
        const Histogram& latency = histogram_of(engine->tally());
        parts.push_back({latency.sum(), latency.count()});
      }
    };
    for (std::size_t i = 0; i < layout_.streams.size(); ++i) {
      if (layout_.streams[i].arrivals == 0 || (worst[i] && outcome_.saturated[*worst[i]])) continue;
      add([&](const Tally& tally) -> const Histogram& { return tally.streams[i].latency; });
    }
    for (std::size_t i = 0; i < layout_.controllers.size(); ++i) {
      if (loads_.visits[i] == 0 || outcome_.saturated[i]) continue;
      add([&](const Tally& tally) -> const Histogram& { return tally.stations[i].latency; });
    }
    return all;
  }

  void measure() {
    advance(length_ / 2);
    double measured = length_ / 2;
    bool drifting = false;
    for (double more = measured; more > 0;) {
      const Means earlier = means();
      advance(more);
      measured += more;
      const Means whole = means();
      double widest = 0;
      drifting = false;
      for (std::size_t i = 0; i < whole.size(); ++i) {
        const auto mean = ratio(whole[i]);
        widest = std::max(widest, mean && mean->value > 0 ? mean->half_width / mean->value : 1);
        drifting |= drifts(earlier[i], whole[i], options_.precision, whole.size());
      }
      const double left = cap_ - spent_;
      if (options_.packets || left < measured / 10) break;
      extended_ = true;
      if (drifting && left > measured) {
        // All so far was warm-up.
        clear();
        measured = more = std::min(measured, left / 2);
        expected_ = spent_ + 2 * more;
        advance(more);
        continue;
      }
      const double shortfall = std::pow(widest / options_.precision, 2);
      expected_ = spent_ + std::min(measured * 1.2 * shortfall, left);
      more = shortfall <= 1 ? 0 : std::min(measured * std::min(1.3 * shortfall - 1, 3.0), left);
    }
    add_notes(measured, drifting);
  }

  void add_notes(double measured, bool drifting) {
    const double total = measured * static_cast<double>(engines_.size());
    if (drifting || !settled_) {
      outcome_.notes.emplace_back(
          "The queues settle too slowly for a run of this length, so the figures may lie outside "
          "their intervals. Simulate more packets.");
    }
    if (total * scales_.rare_events < few_rare_events) {
      outcome_.notes.push_back(fmt::format(
          "The run covers about {:.2g} of the rarest stalls, upcalls, misses or slow services, "
          "too few for the intervals to allow for them. Simulate more packets.",
          total * scales_.rare_events));
    }
    if (cut_short_) {
      outcome_.notes.push_back(
          fmt::format("Only about {:.3g} packets were measured, as the traffic is so sparse beside "
                      "the network's other events.",
                      total * scales_.packets));
    }
  }

  const Layout& layout_;
  const Loads& loads_;
  const SimulationOptions& options_;
  Scales scales_;
  std::vector<std::unique_ptr<Engine>> engines_;
  Outcome outcome_;

  double warm_up_ = 0;
  /// The shortest measurement, and the longest run.
  double length_ = 0;
  double cap_ = 0;
  bool settled_ = true;
  bool cut_short_ = false;

  double spent_ = 0;
  double expected_ = 0;
  bool extended_ = false;
  double shown_ = 0;
};

}  // namespace

Outcome run_experiment(const Layout& layout, const Loads& loads, const SimulationOptions& options) {
  return Experiment(layout, loads, options).run();
}

}  // namespace sojourn::sim
