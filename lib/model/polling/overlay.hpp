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
  std::vector<Phase> phases;
  std::vector<Surge> surges;
};

/// `quiet` is the cycle of `core` without the outage, and `spread` that with its mean.
void lay_over(const Overlay& overlay, const CoreLoad& core, const Steady& quiet,
              const Steady& spread, std::vector<RingSolution>& rings);

}  // namespace sojourn::polling
