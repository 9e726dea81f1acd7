#pragma once

// Seeded random networks for property tests.

#include <cstdint>

#include "sojourn/network.hpp"

namespace sojourn::testing {

enum class Kind { polling, fifo, buffered, mixed };

/// One domain with costs like those of real switches, in which the busiest core, switch, function
/// or controller has the given load.
Network random_network(Kind kind, std::uint64_t seed, double load);

/// A valid network whose values lie at or near the edges of their ranges.
Network extreme_network(Kind kind, std::uint64_t seed);

}  // namespace sojourn::testing
