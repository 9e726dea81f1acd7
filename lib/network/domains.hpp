#pragma once

#include <vector>

#include "sojourn/network.hpp"

namespace sojourn {

/// Splits a network into the parts that share no controller, function or link, and so can be
/// solved apart. A controller that no switch names is a part of its own.
std::vector<Network> domains(const Network& network);

}  // namespace sojourn
