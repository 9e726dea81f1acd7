#pragma once

// The FIFO switches, functions and controllers of a network, solved by its method.
//
// jackson takes every service as exponential (Mahmood, see jackson.hpp; with functions Fahmin,
// Lai, Hossain and Lin, "Performance Modeling and Comparison of NFV Integrated with SDN: Under or
// Aside?", 2018). mg1 takes the stations as independent M/G/1 queues (Kröger, see diffusion.hpp),
// and so do the methods of other kinds of switch for their controllers. auto is correlation.hpp.

#include <map>
#include <string>
#include <vector>

#include "model/fifo/correlation.hpp"
#include "model/fifo/flows.hpp"
#include "model/fifo/routes.hpp"
#include "model/fifo/routing.hpp"

namespace sojourn::fifo {

struct Solution {
  /// `known` holds, by controller, a wait that has been found in another way.
  Solution(const Network& network, const std::map<std::string, Requests>& guests,
           const std::map<std::string, Wait>& known = {});

  const Station& station_of(std::size_t visit) const {
    return routes.stations[routes.visits[visit].station];
  }

  Method method;
  Routes routes;
  Routing routing;
  Flows flows;
  VisitWaits visits;
  /// The wait at each station, over all its visits.
  std::vector<Wait> stations;
};

}  // namespace sojourn::fifo
