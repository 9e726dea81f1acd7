#pragma once

// Runs independent replications of one domain until they answer well enough.

#include "sim/layout.hpp"
#include "sim/loads.hpp"
#include "sim/outcome.hpp"
#include "sojourn/simulate.hpp"

namespace sojourn::sim {

/// `options.progress` is told the share of this domain's work.
Outcome run_experiment(const Layout& layout, const Loads& loads, const SimulationOptions& options);

}  // namespace sojourn::sim
