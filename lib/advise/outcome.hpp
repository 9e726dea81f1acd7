#pragma once

#include <string>

#include "sojourn/network.hpp"
#include "sojourn/report.hpp"

namespace sojourn {

/// The figures that objectives limit, each for whichever port or switch is worst at it.
struct Outcome {
  double latency = 0;
  double latency_p99 = 0;
  double loss = 0;
  double occupancy = 0;
  double load = 0;

  void include(const Outcome& other);
};

Outcome outcome_of(const Traffic& traffic);
Outcome outcome_of(const SwitchReport& report);

/// The objectives as an outcome, infinite where there is none. Without a loss objective the load
/// must not pass 1, or a short ring would meet any latency by dropping the excess.
Outcome limits_of(const Objectives& objectives);

bool meets(const Outcome& outcome, const Outcome& limits);

/// "latency 12 us, loss 0": the figures that have a limit, or with `only_misses` those beyond it,
/// as "latency 2 ms against 1 ms".
std::string describe(const Outcome& outcome, const Outcome& limits, bool only_misses);

/// Raises each limit that `best` misses to a little above it: where more stops helping.
Outcome relax(Outcome limits, const Outcome& best);

/// Whether `next` is noticeably better than `last` in a figure that misses its limit.
bool improves(const Outcome& last, const Outcome& next, const Outcome& limits);

}  // namespace sojourn
