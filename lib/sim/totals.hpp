#pragma once

// Turns tallies into the cumulative counters of a real device.

#include <vector>

#include "sim/layout.hpp"
#include "sim/random.hpp"
#include "sim/tally.hpp"
#include "sojourn/counters.hpp"

namespace sojourn::sim {

/// Real seconds for each simulated one.
struct Magnification {
  double common = 1;
  /// Each core has a clock of its own.
  std::vector<double> cores;
};

/// Gives `totals` the counters of `layout`: what `earlier` has under the same name, else 0.
void carry_over(const Layout& layout, const Counters& earlier, Counters& totals);

/// `totals` must have been through `carry_over`. Counts are rounded at random, so that they stay
/// whole and unbiased.
void add_to_totals(const Layout& layout, const Tally& tally, const Magnification& scale,
                   Random& random, Counters& totals);

}  // namespace sojourn::sim
