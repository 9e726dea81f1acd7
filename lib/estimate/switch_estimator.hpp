#pragma once

#include <set>
#include <string>

#include "estimate/audit.hpp"
#include "estimate/cores.hpp"
#include "estimate/fit.hpp"
#include "estimate/service.hpp"
#include "estimate/timeline.hpp"
#include "estimate/traffic.hpp"
#include "sojourn/advisor.hpp"

namespace sojourn {

/// Fits one switch to its counters. Stated values stand until counters give better ones.
class SwitchEstimator {
 public:
  /// `returns` is the share of packets that network functions send through the switch again.
  SwitchEstimator(std::string name, std::optional<Switch> stated, double returns,
                  const AdvisorOptions& options)
      : name_(std::move(name)),
        stated_(std::move(stated)),
        returns_(returns),
        options_(options),
        timeline_(options.calm),
        audit_(options.calm) {}

  void add(SwitchCounters sample, double time, double received);
  /// A FIFO switch's arrivals and miss ratio are over all its packets, forwarded ones too.
  SwitchFit fit() const;

  Timeline<SwitchCounters>& timeline() { return timeline_; }
  const Timeline<SwitchCounters>& timeline() const { return timeline_; }

 private:
  friend struct StateFields;

  Switch outline() const;
  /// How many cores share the switch's own `busy_seconds`.
  double servers() const;
  /// False for half a sample.
  bool admit(const SwitchCounters& sample, double received);
  void review_costs(const SwitchCounters& first);
  void forget_uncounted(const SwitchCounters& counted, double seconds);
  void add_step(const SwitchCounters& counted, double seconds);
  void add_queue(const SwitchCounters& counted, double seconds);
  void add_cores(const SwitchCounters& counted, double seconds);
  void add_symptoms(const SwitchCounters& counted, double seconds, double packets);
  void fit_ports(PollingSwitch& plane, SwitchFit& fit) const;
  void fit_costs_of(const PollingSwitch& plane, SwitchFit& fit) const;
  void fit_polling(Switch device, SwitchFit& fit) const;
  void fit_queue(Switch device, SwitchFit& fit) const;
  Measured measured() const;
  std::string key(std::string_view name) const;

  std::string name_;
  std::optional<Switch> stated_;
  double returns_;
  AdvisorOptions options_;

  Timeline<SwitchCounters> timeline_;
  Audit audit_;
  TrafficEstimator traffic_;
  CoreEstimator cores_;
  ServiceEstimator service_;
  RecentRatio miss_;
  RecentPeak peak_misses_;
  Absence no_misses_;
  Absence no_busy_time_;
  /// Seconds in upcalls, per second.
  RecentPeak peak_upcalls_;
  PeakService peak_service_;
  /// Ports whose counters list no queues.
  std::set<std::string> unplaced_;
  std::optional<double> coreless_since_;
  std::optional<double> core_missed_since_;
  Figure utilization_;
  TrainEstimator trains_;
  RecentRatio lost_upcalls_;
  RecentRatio main_thread_rate_;
  std::map<std::string, RecentRatio> tx_losses_;
};

}  // namespace sojourn
