#pragma once

#include <cstddef>

#include "sim/layout.hpp"
#include "sim/loads.hpp"
#include "sim/outcome.hpp"
#include "sojourn/report.hpp"

namespace sojourn::sim {

/// Adds the figures that depend on the kind of switch `index`: utilization, backlog, occupancy and
/// the like. The report must already have its traffic and its ports.
void fill_plane(const Layout& layout, const Loads& loads, const Outcome& outcome, std::size_t index,
                SwitchReport& report);

}  // namespace sojourn::sim
