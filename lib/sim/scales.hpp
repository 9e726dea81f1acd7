#pragma once

// The time scales of a domain, known before it is run.

#include <vector>

#include "sim/layout.hpp"
#include "sim/loads.hpp"

namespace sojourn::sim {

struct Scales {
  /// Arrivals per simulated second.
  double packets = 0;
  /// The work of simulating one second, in units of one packet on a polling core.
  double effort = 0;
  /// How long the slowest queue takes to forget its start.
  double relaxation = 0;
  /// The rate of the rarest kind of event that weighs on latency: a stall, an upcall, a miss or
  /// the slow branch of a service. A run that sees too few of them looks more precise than it is.
  double rare_events = 0;
  /// Past this time the clock is too coarse for the shortest service.
  double clock_limit = 0;
  /// The memory that one replication may need.
  double bytes = 0;
};

Scales scales_of(const Layout& layout, const Loads& loads);

/// Events that may be rare and still weigh on a switch's mean latency.
struct Disturbance {
  const char* name = "";
  double rate = 0;
  /// Roughly what they add to that mean.
  double delay = 0;
};

/// Leaves out those that add next to nothing.
std::vector<Disturbance> disturbances(const Layout& layout, const Device& device);

}  // namespace sojourn::sim
