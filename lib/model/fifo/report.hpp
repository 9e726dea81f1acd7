#pragma once

#include "model/fifo/solution.hpp"
#include "sojourn/report.hpp"

namespace sojourn::fifo {

/// Adds the FIFO switches and the controllers of `network` to `report`.
void add_reports(Report& report, const Network& network, const Solution& solution,
                 const Questions& questions);

}  // namespace sojourn::fifo
