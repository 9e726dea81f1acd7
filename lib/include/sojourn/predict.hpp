#pragma once

#include "sojourn/network.hpp"
#include "sojourn/report.hpp"

namespace sojourn {

/// Latency, loss and load by the network's `method`. An overloaded network is an answer.
/// Throws InputError for an invalid network, or one that a named method cannot describe.
Report predict(const Network& network, const Questions& questions = {});

}  // namespace sojourn
