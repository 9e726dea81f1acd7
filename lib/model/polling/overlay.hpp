#pragma once

// Lays the surges of one kind of outage over a solution that has only its mean time.

#include <vector>

#include "model/polling/core.hpp"
#include "model/polling/cycle.hpp"
#include "model/polling/outages.hpp"

namespace sojourn::polling {

/// A core and its steady cycle.
struct Steady {
  CoreLoad core;
  Cycle cycle;
};

struct Overlay {
  Outage outage;
  /// The core with only the other outage spread over it, and its excursions after this one.
  CoreLoad core;
  std::vector<Phase> phases;
  std::vector<Surge> surges;
};

/// `quiet` has no outage, and `spread` the mean time of all.
void lay_over(const Overlay& overlay, const Steady& quiet, const Steady& spread,
              std::vector<RingSolution>& rings);

}  // namespace sojourn::polling
