#pragma once

// A controller's burst of answers spreads over its switches, and meets itself again where those
// forward to one another. So the streams into a station bunch with each other too.

#include <cstddef>
#include <vector>

#include "model/fifo/streams.hpp"

namespace sojourn::fifo {

/// Bursts fade at every station and every branching, so few upstream stations matter.
inline constexpr int most_hops = 6;

/// Tables have `points` horizons for each stream. Given the bunching that each stream's source
/// `made` and the share of it that the source `passes` on, returns for each stream the extra
/// packets of the other streams into its station.
std::vector<double> reunions(const Streams& streams, std::size_t points,
                             const std::vector<double>& made, const std::vector<double>& passes);

}  // namespace sojourn::fifo
