#pragma once

// A total that sticks or vanishes while the rest go on makes the load look lower or the cost
// cheaper. An audit notices that by what the same device has shown before.

#include <map>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "estimate/recent.hpp"
#include "estimate/watch.hpp"
#include "sojourn/counters.hpp"

namespace sojourn {

class Audit {
 public:
  explicit Audit(double calm_seconds) : calm_(calm_seconds) {}

  /// `counted` is the difference that led to `sample`. The ports in `unplaced` listed no queues.
  /// False if a polling core stands still, so that the interval gives no rate.
  bool add(const SwitchCounters& sample, const SwitchCounters& counted,
           const std::set<std::string>& unplaced, double seconds);
  void add(const ControllerCounters& counted, double seconds);

  /// For costs that were learnt in an earlier run, which showed the busy time.
  void presume_busy_time();

  /// Whether anything was wrong with the last interval.
  bool lapsed() const { return !lapse_.empty(); }
  /// Adds a note if the counters keep advice from falling.
  void explain(const Watch& watch, std::vector<std::string>& notes) const;
  /// Whether something that the size of a batch is worked out from is missing, and may soon be
  /// back.
  bool blurs_costs() const;

 private:
  /// Packets, as counted by ports, cores and the main thread.
  struct Sums {
    double ports = 0;
    double cores = 0;
    double beside = 0;
  };

  /// `complaint` names a sign of sound counters, and is raised once that has been missing for more
  /// than `grace` seconds.
  void expect(std::string_view complaint, bool shown, double grace = 0);
  void expect_times(const Count& busy, const Count& squares);
  void check_cores(const SwitchCounters& counted, const std::set<std::string>& polling);
  void check_ports(const SwitchCounters& counted, const std::set<std::string>& unplaced,
                   double packets);

  double calm_;
  double seconds_ = 0;
  /// By complaint, for each sign that was ever shown: how long it has not been.
  std::map<std::string_view, double> missing_;
  /// Since they last agreed.
  Sums unmatched_;
  std::string_view lapse_;
};

}  // namespace sojourn
