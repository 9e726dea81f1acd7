#pragma once

#include <map>
#include <string>
#include <vector>

#include "estimate/burst.hpp"
#include "estimate/cost.hpp"
#include "estimate/interruptions.hpp"
#include "estimate/recent.hpp"
#include "sojourn/counters.hpp"
#include "sojourn/network.hpp"

namespace sojourn {

/// Everything that the cores of a polling switch tell about its costs.
class CoreEstimator {
 public:
  /// A core's part in one interval.
  struct Load {
    /// The rate of each ring that it polls.
    std::vector<double> rings;
    /// Visits per first arrival: above 1 where packets return from a controller.
    double visits_per_packet = 1;
    /// False if its counts must not become evidence of its costs.
    bool telling = true;
  };

  /// `plane` supplies the batch limit and the stated costs. True if the workload has changed.
  bool add(const std::map<std::string, CoreCounters>& counted,
           const std::map<std::string, Load>& loads, double seconds, const PollingSwitch& plane);

  /// Time passes unwatched.
  void age(double seconds);

  /// Sets the speeds, poll time, upcalls and stalls that have been measured. `plane.cores` must be
  /// the cores last seen.
  void describe(PollingSwitch& plane) const;

  const std::optional<CostFit>& costs() const { return costs_; }
  /// False where the counters give neither batches nor rounds.
  bool batches_counted() const { return batches_counted_; }
  std::optional<double> busy_share(const std::string& id) const;
  /// Over the last interval and all cores: the share of time on packets alone, without polling and
  /// stalls, as the model has it; and the mean batch.
  std::optional<double> work_share() const {
    return last_.cores > 0 ? std::optional(last_.work / last_.cores) : std::nullopt;
  }
  std::optional<double> mean_batch() const {
    return last_.batches > 0 ? std::optional(last_.packets / last_.batches) : std::nullopt;
  }
  /// Whether a core's last cost did not fit its evidence.
  bool in_doubt() const { return last_.doubting > 0; }
  /// The cores that were idle enough for their batches to reflect trains.
  const std::map<std::string, Batching>& showing_trains() const { return last_.showing_trains; }
  /// The greatest share of its time that a core with traffic neither polled nor stalled.
  double sleep_share() const { return sleep_share_; }
  std::optional<double> upcall_share() const { return upcall_share_.value(); }
  /// The time in upcalls, per packet.
  double upcall_cost(const PollingSwitch& plane) const {
    return upcall_share().value_or(0) * upcall_time(plane);
  }

 private:
  friend struct StateFields;

  struct State {
    CostEvidence evidence;
    double speed = 1;
    double rate = 0;
    double unseen_seconds = 0;
    std::optional<double> busy_share;
    StallEstimator stalls;
    bool showed_stalls = false;
    Absence no_stalls;
    UpcallRegression upcalls;
  };

  struct Totals {
    double cores = 0;
    double active = 0;
    double work = 0;
    double packets = 0;
    double batches = 0;
    double doubting = 0;
    double changed = 0;
    double suspected_rise = 0;
    std::map<std::string, Batching> showing_trains;
  };

  void add_core(const std::string& id, const CoreCounters& counted, const Load& load,
                double seconds, const PollingSwitch& plane);
  void add_shared(const std::map<std::string, CoreCounters>& counted,
                  const std::map<std::string, Load>& loads, double seconds);
  void refit(const PollingSwitch& plane);
  double upcall_time(const PollingSwitch& plane) const;

  std::map<std::string, State> cores_;
  Totals last_;
  std::optional<CostFit> costs_;
  std::optional<double> regressed_upcall_time_;
  RecentRatio poll_time_{RecentRatio::Noise::denominator_counts};
  RecentRatio upcall_share_;
  RecentRatio upcall_time_{RecentRatio::Noise::denominator_counts};
  Absence no_upcalls_;
  Absence no_upcall_time_;
  bool batches_counted_ = true;
  double sleep_share_ = 0;
};

}  // namespace sojourn
