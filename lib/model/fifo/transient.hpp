#pragma once

// How an M/G/1 queue moves after a departure, from the Laplace transform of its busy period
// (Takács, "Introduction to the Theory of Queues", 1962). Each figure looks ahead over an
// exponentially distributed time whose mean is the `horizon`, in seconds.

#include "model/fifo/queue.hpp"

namespace sojourn::fifo {

struct Transient {
  /// The departures that follow one, beyond those of a Poisson stream. Positive means bursts.
  double bunching = 0;
  /// The work in the queue after a departure, beyond its long-run mean, in seconds.
  double echo = 0;
  /// The chance that one more arrival has led to one more departure.
  double response = 0;
};

/// A `load` of 1 or more is taken as just below 1.
Transient transient(const Service& service, double load, double horizon);

}  // namespace sojourn::fifo
