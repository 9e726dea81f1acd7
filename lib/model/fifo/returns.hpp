#pragma once

#include <cstddef>
#include <vector>

#include "model/fifo/flows.hpp"

namespace sojourn::fifo {

/// One way by which packets come back to a station.
struct Return {
  /// Of the packets of the visit that it ends in.
  double share = 1;
  /// The visits made since leaving the station.
  std::vector<std::size_t> away;
};

/// The returns that end in each visit: by its itinerary, or round the short forwarding loops.
std::vector<std::vector<Return>> find_returns(const Routes& routes, const Flows& flows,
                                              bool has_loops);

}  // namespace sojourn::fifo
