#pragma once

// The gamma distribution of scale 1. Written out because std::lgamma sets a global, and because
// percentiles call it in their inner loop, where eight digits are enough.

namespace sojourn {

struct GammaPoint {
  /// The probability of a value above the point, accurate in relative terms however small.
  double tail = 0;
  double density = 0;
};

GammaPoint gamma_at(double shape, double x);

}  // namespace sojourn
