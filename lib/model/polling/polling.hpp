#pragma once

// Polling switches: splits one into its cores, solves each distinct core once by the chosen
// method, and gathers the rings into ports. Packets back from the controller are taken as further
// arrivals at their ring, independent of the first.

#include <cstddef>
#include <vector>

#include "model/distribution.hpp"
#include "model/polling/core.hpp"
#include "network/rings.hpp"
#include "sojourn/network.hpp"
#include "sojourn/report.hpp"

namespace sojourn {

struct PollingSolution {
  /// Cores with the same speed and the same rings.
  struct Group {
    std::vector<std::size_t> cores;
    std::vector<Ring> rings;
    polling::CoreSolution solution;
    double load = 0;
  };

  Method method = Method::automatic;
  std::vector<Group> groups;
  /// Packets per second sent to the controller.
  double requests = 0;
};

/// `method` is `automatic` or `vacation`. Throws InputError for a switch that it cannot describe,
/// with a key relative to the switch, such as `batch_time`.
PollingSolution solve_polling(const Switch& device, Method method);

/// The `bottleneck` is relative, such as `cores.2`. It, the capacity, the load and `stable` speak
/// of the switch alone.
SwitchReport report_polling(const Switch& device, const PollingSolution& solution,
                            const Distribution& controller_delay, const Questions& questions);

}  // namespace sojourn
