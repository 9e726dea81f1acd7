#pragma once

// The M/G/c queue. Exponential service is Erlang's formula. Two exponential phases are solved as
// a quasi-birth-death process and constant service from the roots of Crommelin's equation, both
// exactly. Gamma service lies between the constant and the exponential result, by the rule of
// Kimura, "A Two-Moment Approximation for the Mean Waiting Time in the GI/G/s Queue", 1986.

#include "model/fifo/queue.hpp"

namespace sojourn::fifo {

/// `load` is below 1. `pooled` is the wait at one server as fast as all of these together.
Wait many_server_wait(const Station& station, double load, const Wait& pooled);

}  // namespace sojourn::fifo
