#pragma once

// The diffusion approximations of Kröger, Mehmeti, Harkous and Kellerer, "Performance Analysis of
// General P4 Forwarding Devices with Controller Feedback: Single- and Multi-Data Plane Cases",
// 2023. Every station is a single server, and the variability of its arrivals follows from the
// service times of the stations that feed it.

#include <vector>

#include "model/fifo/flows.hpp"

namespace sojourn::fifo {

/// The mean wait at each station in seconds, by the original or the `modified` approximation.
std::vector<double> diffusion_waits(const Routes& routes, const Flows& flows, bool modified);

}  // namespace sojourn::fifo
