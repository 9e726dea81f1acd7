#pragma once

#include "sim/layout.hpp"
#include "sim/loads.hpp"
#include "sim/outcome.hpp"
#include "sojourn/report.hpp"
#include "sojourn/simulate.hpp"

namespace sojourn::sim {

/// Adds the switches and controllers of one simulated domain to `report`.
void summarize(const Layout& layout, const Loads& loads, const Outcome& outcome,
               const SimulationOptions& options, Report& report);

}  // namespace sojourn::sim
