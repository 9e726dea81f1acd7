#pragma once

// Waits in a FIFO network whose stations are not independent. Seconds.
//
// The mean work V at a station obeys V = sum of load times wait over its visits, plus the residual
// service, whatever the arrivals (Brumelle, "On the Relation between Customer and Time Averages in
// Queues", 1971). Poisson arrivals wait V. Others wait V plus a bias, which has two causes:
// - Bunching. A station with variable service sends its packets on in bursts, and one with even
//   service spaces them out, so a packet has more or fewer others just ahead of it than chance.
// - Echo. A packet that comes back to a station left it at the end of a service, never during a
//   long one, and finds it the more like that the sooner it is back.
// Both vanish with exponential service, which leaves Jackson's result. The echo is exact for one
// station with immediate feedback.

#include <vector>

#include "model/fifo/flows.hpp"
#include "model/fifo/queue.hpp"

namespace sojourn::fifo {

struct VisitWaits {
  /// The wait of each visit.
  std::vector<Wait> waits;
  /// For a visit with an `earlier` one: by how much its wait grows with the time spent then.
  std::vector<double> coupling;
  Convergence convergence;
};

/// Corrects `poisson`, the wait at each station if its arrivals were Poisson, except where `fixed`.
VisitWaits correlated_waits(const Routes& routes, const Routing& routing, const Flows& flows,
                            const std::vector<Wait>& poisson, const std::vector<bool>& fixed);

}  // namespace sojourn::fifo
