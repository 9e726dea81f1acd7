#pragma once

// Latency from any visit until the packet leaves the network. Seconds.

#include <vector>

#include "model/distribution.hpp"
#include "model/fifo/correlation.hpp"
#include "model/fifo/routing.hpp"

namespace sojourn::fifo {

/// The distribution that packets have ahead of them when they reach each switch, by visit. Other
/// visits are left empty. Times at different stations are taken as independent.
std::vector<Distribution> latency_distributions(const Routes& routes, const Routing& routing,
                                                const VisitWaits& waits);

}  // namespace sojourn::fifo
