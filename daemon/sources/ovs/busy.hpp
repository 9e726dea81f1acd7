#pragma once

#include <optional>

#include "sources/ovs/appctl.hpp"

namespace sojourn::daemon::ovs {

/// The TSC's frequency from one thread's `pmd-perf-show`, with its relative error.
struct Frequency {
  double hertz = 0;
  double error = 0;
};
std::optional<Frequency> tsc_frequency(const ThreadStats& stats);

/// A PMD's busy cycles from one read to the next.
///
/// Up to 3.7 they are counted. In 4.0 they are used cycles less idle passes times the cost of one,
/// and that cost is kept in line with everything else that is printed: the rounded totals, which
/// are sharp while the thread is young, and the queues' usage, which is coarse and late but has no
/// bias.
class BusyCycles {
 public:
  struct Interval {
    const ThreadStats& before;
    const ThreadStats& after;
    double seconds = 0;
    double hertz = 0;
    /// Null where `pmd-rxq-show` has nothing on this PMD.
    const PmdQueues* queues = nullptr;
    double window_seconds = 60;
  };

  Count next(const Interval& interval);

 private:
  Count derived(const Interval& interval, double used);
  bool usage_is_current(const Interval& interval);

  /// Fading sums, with the idle cycles that the usage implies.
  struct LongRun {
    double seconds = 0;
    double idle_cycles = 0;
    double idle_passes = 0;
  };

  LongRun long_run_;
  std::optional<double> idle_pass_cycles_;
  std::optional<double> steady_rate_;
  std::optional<double> steady_seconds_;
  std::size_t queue_count_ = 0;
};

}  // namespace sojourn::daemon::ovs
