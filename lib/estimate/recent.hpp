#pragma once

// Short memories of a stream of intervals.

#include <optional>
#include <utility>
#include <vector>

namespace sojourn {

/// A ratio of counts, such as packets per second. It averages over about half a minute while the
/// intervals agree, and starts again from an interval that differs by more than chance.
class RecentRatio {
 public:
  enum class Noise { numerator_counts, denominator_counts };

  /// `noise` says which side is a number of random events.
  explicit RecentRatio(Noise noise = Noise::numerator_counts) : noise_(noise) {}

  /// `companion` is summed with the same weights. An empty denominator says nothing.
  void add(double seconds, double numerator, double denominator, double companion = 0);

  std::optional<double> value() const;
  std::optional<double> companion() const;
  /// How many events the value rests on.
  double events() const { return noise_ == Noise::numerator_counts ? numerator_ : denominator_; }

 private:
  friend struct StateFields;

  bool agrees(double numerator, double denominator) const;

  Noise noise_;
  double numerator_ = 0;
  double denominator_ = 0;
  double companion_ = 0;
};

/// How long a figure has gone uncounted.
class Absence {
 public:
  /// After this long, what is missing is how the device counts now.
  static constexpr double longest_seconds = 86'400;

  /// True once what was learnt from the figure is too old to size by.
  bool add(double seconds, bool missing) {
    seconds_ = missing ? seconds_ + seconds : 0;
    return seconds_ > longest_seconds;
  }

 private:
  double seconds_ = 0;
};

/// The highest value of the last `span` seconds. In a long decline it may be slightly higher.
class RecentPeak {
 public:
  void add(double seconds, double value, double span);
  double value() const { return candidates_.empty() ? 0 : candidates_.front().second; }

 private:
  double clock_ = 0;
  /// Times and values, the values falling.
  std::vector<std::pair<double, double>> candidates_;
};

}  // namespace sojourn
