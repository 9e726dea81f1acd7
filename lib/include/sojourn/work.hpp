#pragma once

// Limits on the work of one call. The work is estimated before it starts, by counting rings, states
// and links, so a network is refused or solved alike on every machine.

#include <cstddef>
#include <functional>
#include <limits>
#include <string>

#include "sojourn/error.hpp"
#include "sojourn/network_file.hpp"
#include "sojourn/simulate.hpp"
#include "sojourn/what_if.hpp"

namespace sojourn {

/// The defaults are those of `predict`, `advise`, `simulate` and `what_if`.
struct WorkLimits {
  /// Of CPU time, on one present-day server core.
  double solve_seconds = 600;
  double solve_megabytes = 2048;

  bool operator==(const WorkLimits&) const = default;
};

inline constexpr WorkLimits no_work_limits{std::numeric_limits<double>::infinity(),
                                           std::numeric_limits<double>::infinity()};

/// From a network file's `limits` section, after the overrides. Passes over its other keys.
WorkLimits read_work_limits(const document::Node& root, const ReadOptions& options = {});

/// Work that would pass a limit. Its key names the switch that needs most, if one stands out.
class WorkError : public InputError {
 public:
  using InputError::InputError;
};

/// Each throws WorkError before it starts, and is otherwise the function of the shorter name.
Report predict_within(const WorkLimits& limits, const Network& network,
                      const Questions& questions = {});
Report advise_within(const WorkLimits& limits, const Network& network,
                     const Questions& questions = {});
Report simulate_within(const WorkLimits& limits, const Network& network,
                       const SimulationOptions& options = {});
WhatIf what_if_within(const WorkLimits& limits, const Network& network, const DeviceName& device,
                      const Proposal& proposal, const std::function<bool()>& go_on = {});

/// An estimate, usually within a factor of three.
struct Work {
  double seconds = 0;
  /// Freed when the call returns.
  double megabytes = 0;
  /// Of the network and its report, which stay.
  double kept_megabytes = 0;
  /// The switch that needs most, if it or its group stands out, and how many others that has.
  std::string heaviest;
  std::size_t joined = 0;

  /// Adds work that is done afterwards.
  void add(const Work& next);
};

/// The network must be valid.
Work work_to_predict(const Network& network);
Work work_to_advise(const Network& network);
Work work_to_simulate(const Network& network, const SimulationOptions& options = {});
/// For an advisor: of the group of devices that needs most. The network may be partial.
Work work_to_refit(const Network& network);
/// The least that an advisor needs for a switch of this shape. Even taking its sample costs memory
/// for every queue, and a port that lists none has one on each core.
Work work_to_observe(const std::string& name, const SwitchCounters& sample);

/// Throws WorkError. `task` is the subject of its message, such as "this sweep".
void require_within(const WorkLimits& limits, const Work& work, const std::string& task);

}  // namespace sojourn
