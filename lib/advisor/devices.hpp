#pragma once

#include <map>
#include <string>

#include "advisor/assemble.hpp"
#include "advisor/datapaths.hpp"
#include "advisor/live_advice.hpp"
#include "estimate/controller_estimator.hpp"
#include "estimate/switch_estimator.hpp"

namespace sojourn {

template <class Estimator>
struct Tracked {
  Estimator estimator;
  AdviceMemory advice;
  /// Whether a sample has come since the last report.
  bool changed = true;

  template <class Sample>
  void add(Sample&& sample, double time, double received) {
    // Advice on what was only stated is no reason to reduce what really runs.
    if (!counted()) advice = {};
    changed |= !counted() || time != estimator.timeline().time();
    estimator.add(std::forward<Sample>(sample), time, received);
  }

  bool counted() const { return estimator.timeline().last().has_value(); }
  bool stale(double now, const AdvisorOptions& options) const {
    return counted() && estimator.timeline().stale(now, options.stale_after);
  }
  /// What is only stated has no past to wait for.
  bool watched(double now, const AdvisorOptions& options) const {
    return !counted() || (!stale(now, options) && estimator.timeline().watch().unbroken());
  }
  bool calm(double now, const AdvisorOptions& options) const {
    return watched(now, options) && !estimator.timeline().watch().hushed();
  }
};

/// All that an advisor knows.
struct Devices {
  Network stated;
  AdvisorOptions options;
  std::map<std::string, Tracked<SwitchEstimator>> switches;
  std::map<std::string, Tracked<ControllerEstimator>> controllers;
  Datapaths datapaths;

  /// Each adds the device if it is new.
  Tracked<SwitchEstimator>& track_switch(const std::string& name, const Switch* device = nullptr) {
    if (const auto found = switches.find(name); found != switches.end()) return found->second;
    SwitchEstimator estimator(name, device != nullptr ? std::optional(*device) : std::nullopt,
                              device != nullptr ? function_returns(stated, *device) : 0, options);
    return switches.emplace(name, Tracked<SwitchEstimator>{std::move(estimator)}).first->second;
  }

  Tracked<ControllerEstimator>& track_controller(const std::string& name,
                                                 const Controller& controller = {}) {
    if (const auto found = controllers.find(name); found != controllers.end()) return found->second;
    return controllers.emplace(name, Tracked<ControllerEstimator>{{name, controller, options}})
        .first->second;
  }
};

}  // namespace sojourn
