#pragma once

// Runs independent replications of one domain until they answer well enough.

#include <functional>
#include <string>
#include <vector>

#include "sim/layout.hpp"
#include "sim/loads.hpp"
#include "sim/tally.hpp"
#include "sojourn/simulate.hpp"

namespace sojourn::sim {

struct Outcome {
  /// One for each replication, warm-up left out.
  std::vector<Tally> tallies;
  /// By station: its queue grows without end.
  std::vector<bool> saturated;
  /// Reasons to trust the intervals less.
  std::vector<std::string> notes;
};

/// `options.progress` is told the share of this domain's work.
Outcome run_experiment(const Layout& layout, const Loads& loads, const SimulationOptions& options);

}  // namespace sojourn::sim
