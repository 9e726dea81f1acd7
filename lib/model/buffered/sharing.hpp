#pragma once

// Buffered switches on a controller that their chains cannot hold: one that others ask too, or
// whose service is not exponential.
//
// Each switch sees it as a server whose rate depends on the number of its own requests there,
// fitted to the mean and variance of that number in the controller's M/G/c queue. That is exact for
// a single exponential worker and unbounded queues. It takes the requests as an open stream, which
// fails where a full held buffer throttles them or makes them dearer; that corner is simulated.

#include <map>
#include <string>

#include "model/buffered/buffered.hpp"
#include "model/fifo/queue.hpp"

namespace sojourn::buffered {

struct SharedController {
  /// By switch.
  std::map<std::string, Solution> solutions;
  /// In the corner: the switches and their controller, and the wait that others meet there.
  std::optional<Report> simulated;
  fifo::Wait wait;
  /// Requests per second, by switch.
  std::map<std::string, double> requests;
};

/// `group` holds one controller, with all other requests as its `arrivals`, and buffered switches
/// that miss to it.
SharedController solve_shared(const Network& group, const Questions& questions);

}  // namespace sojourn::buffered
