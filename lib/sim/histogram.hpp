#pragma once

#include <cmath>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

namespace sojourn::sim {

/// Latencies in bins no wider than 0.8% of their value. The sum, the extremes and the number
/// past one deadline are exact.
class Histogram {
 public:
  Histogram() = default;
  explicit Histogram(double deadline) : deadline_(deadline) {}

  /// Returns the sum of `latencies`, which must be finite.
  double add(std::span<const double> latencies);
  void add(double latency) { add({&latency, 1}); }
  /// A packet whose wait grows without end.
  void add_unbounded() { ++unbounded_; }
  /// Raises the sum alone.
  void charge(double seconds) { sum_ += seconds; }
  void merge(const Histogram& other);

  /// Of the finite latencies.
  double count() const { return count_; }
  double sum() const { return sum_; }
  /// Finite and unbounded ones.
  double total() const { return count_ + unbounded_; }
  double on_time() const { return count_ - late_; }

  /// The latency that `share` of the total, which must not be 0, stays within.
  double quantile(double share) const;
  /// How many lie at or below a finite `latency`.
  double rank(double latency) const;

 private:
  /// Widens `bins_` to hold `bin`.
  void cover(std::int64_t bin);

  std::vector<std::uint64_t> bins_;
  std::int64_t first_bin_ = 0;
  double deadline_ = HUGE_VAL;
  double count_ = 0;
  double unbounded_ = 0;
  double late_ = 0;
  double sum_ = 0;
  double least_ = HUGE_VAL;
  double most_ = 0;
};

}  // namespace sojourn::sim
