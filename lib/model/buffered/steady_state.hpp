#pragma once

#include "model/buffered/measures.hpp"

namespace sojourn::buffered {

struct SteadyState {
  /// The content of a controller that does not keep up is infinite.
  Measures measures;
  /// The probability left out at a cut is about this small.
  double tolerance = 0;
  /// Whether the chain was too large to solve whole, so that the output of the ASIC or of the
  /// controller was taken as Poisson.
  bool decomposed = false;
};

/// Solves any chain with some traffic, as exactly as about `budget` arithmetic operations allow.
SteadyState solve_chain(const Chain& chain, double budget);

}  // namespace sojourn::buffered
