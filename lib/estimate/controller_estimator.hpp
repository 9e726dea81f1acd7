#pragma once

#include <string>

#include "estimate/audit.hpp"
#include "estimate/fit.hpp"
#include "estimate/service.hpp"
#include "estimate/timeline.hpp"
#include "sojourn/advisor.hpp"

namespace sojourn {

/// Fits one controller to its counters. Stated values stand until counters give better ones.
class ControllerEstimator {
 public:
  ControllerEstimator(std::string name, Controller stated, const AdvisorOptions& options)
      : name_(std::move(name)),
        stated_(stated),
        options_(options),
        timeline_(options.calm),
        audit_(options.calm) {}

  void add(ControllerCounters sample, double time, double received);
  ControllerFit fit() const;

  Timeline<ControllerCounters>& timeline() { return timeline_; }
  const Timeline<ControllerCounters>& timeline() const { return timeline_; }

 private:
  friend struct StateFields;

  int workers() const;
  double demand(const ControllerCounters& counted, double seconds);
  void forget_costs();
  void forget_uncounted(const ControllerCounters& counted, double seconds);
  void fit_spells(ControllerFit& fit) const;
  /// The fit before the recent peak is laid over it.
  ControllerFit present_fit() const;

  std::string name_;
  Controller stated_;
  AdvisorOptions options_;

  Timeline<ControllerCounters> timeline_;
  Audit audit_;
  RecentRatio rate_;
  RecentPeak peak_;
  PeakService peak_service_;
  ServiceEstimator service_;
  SpellEstimator spells_;
  RecentRatio latency_{RecentRatio::Noise::denominator_counts};
  Absence no_busy_time_;
  Absence no_latency_;
  Figure busy_workers_;
  /// The mean latency of the last interval, if the workers were all busy in it.
  Figure backlog_latency_;
};

}  // namespace sojourn
