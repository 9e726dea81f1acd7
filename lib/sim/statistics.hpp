#pragma once

// Estimates and 95% intervals from independent replications.

#include <optional>
#include <vector>

#include "sim/histogram.hpp"
#include "sojourn/report.hpp"

namespace sojourn::sim {

/// One replication's part in a ratio, such as its sum of latencies over its packets.
struct Fraction {
  double numerator = 0;
  double denominator = 0;
};

struct Estimate {
  double value = 0;
  /// Infinite unless at least two replications saw anything.
  double half_width = 0;

  Interval within(double least, double most) const;
};

/// The ratio of the sums, with Student's interval by the delta method. Empty if the denominators
/// are all 0.
std::optional<Estimate> ratio(const std::vector<Fraction>& parts);

/// The interval of a quantile of `pooled`, the merger of `parts`. It is the interval of the share
/// below that quantile, mapped back through the distribution (Woodruff's method).
Interval quantile_interval(const Histogram& pooled, const std::vector<Histogram>& parts,
                           double share);

}  // namespace sojourn::sim
