#pragma once

// The latency distribution of a Jackson network: a packet's time at each visit is exponential,
// and independent of the others. Mahmood, Chilwan, Østerbø and Jarschel, "On the Modeling of
// OpenFlow-based SDNs: The Single Node Case", 2014, give it for one switch. Inverting its Laplace
// transform numerically covers any route, and stations with equal spare rates too. Seconds.

#include <vector>

#include "model/fifo/routes.hpp"
#include "sojourn/report.hpp"

namespace sojourn::fifo {

/// Replaces the estimates of the percentiles and the deadline in `traffic`, whose latency must be
/// finite, by the exact figures of packets that begin at `starts`. `times` holds the mean time of
/// each visit. Leaves the estimates, and returns false, where the routes branch too much.
bool refine_jackson_latency(Traffic& traffic, const Routes& routes,
                            const std::vector<double>& times, const std::vector<Link>& starts,
                            const Questions& questions);

}  // namespace sojourn::fifo
