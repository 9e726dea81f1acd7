#pragma once

#include <algorithm>
#include <deque>
#include <limits>
#include <utility>

namespace sojourn {

/// How a switch's load moves: whether it keeps outgrowing its cores, and how fast it grows now.
class Movement {
 public:
  void add(double now, double rate, double calm_seconds) {
    while (!rates_.empty() && rates_.back().first >= now) rates_.pop_back();
    rates_.emplace_back(now, rate);
    while (rates_.front().first < now - calm_seconds) rates_.pop_front();
    const auto [low, high] = std::ranges::minmax(rates_, {}, &Sample::second);
    if (high.second <= (1 + resolution) * low.second || now - rose_at_ > memory_seconds)
      climbs_ = 0;
  }

  /// Rises within a calm period of each other are one climb.
  void note_rise(double now, double calm_seconds) {
    if (climbs_ == 0 || now - rose_at_ >= calm_seconds) ++climbs_;
    rose_at_ = now;
  }

  /// From the second climb, until the load has been level for a calm period or a day has passed
  /// without a rise.
  bool restless() const { return climbs_ >= 2; }

  /// The rate now over the lowest of the last minute, within a limit: a step is not a trend.
  double growth() const {
    const auto [now, rate] = rates_.back();
    double lowest = rate;
    for (const Sample& sample : rates_) {
      if (sample.first >= now - 60) lowest = std::min(lowest, sample.second);
    }
    return rate > 0 ? rate / std::max(lowest, rate / most_growth) : 1;
  }

 private:
  using Sample = std::pair<double, double>;
  /// Samples are timed to about this, so a smaller movement may be jitter.
  static constexpr double resolution = 0.01;
  static constexpr double most_growth = 1.25;
  static constexpr double memory_seconds = 86'400;

  /// Times and rates of the last calm period.
  std::deque<Sample> rates_;
  int climbs_ = 0;
  double rose_at_ = -std::numeric_limits<double>::infinity();
};

}  // namespace sojourn
