#pragma once

// Gallardo, Baynat and Begin, "Performance modeling of virtual switching systems", 2016.
//
// Each ring is a Markov chain whose server takes a vacation while the core serves the others.
// Arrivals are Poisson, service and vacations exponential, and the rings independent. A ring counts
// the packet in service, and a packet leaves as soon as it is served. Equation 14 is corrected:
// the idle state is left at the core's total rate.

#include "model/polling/core.hpp"
#include "sojourn/network.hpp"

namespace sojourn::polling {

/// Throws InputError, with a key relative to the switch, for what the method has no place for.
void require_vacation_setting(const Switch& device);

CoreSolution solve_vacation(const CoreLoad& core);

}  // namespace sojourn::polling
