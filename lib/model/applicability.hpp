#pragma once

#include "sojourn/network.hpp"

namespace sojourn {

/// Throws InputError, naming the key, for what the network's named method cannot describe.
void check_applicable(const Network& network);

}  // namespace sojourn
