#pragma once

// The fluid path of a core after one outage. Every ring fills while the core is away. Then each
// backlogged ring gives one batch per cycle, so the rings empty in the order of their rates, and
// each that does shortens the cycle for the rest. The path is proportional to the outage, so times
// and counts here are per second of it.

#include <cstddef>
#include <vector>

#include "model/polling/core.hpp"

namespace sojourn::polling {

/// The stretch that ends when `ring` runs empty.
struct Phase {
  std::size_t ring = 0;
  /// In seconds, not scaled.
  double cycle = 0;
  /// Per second of the phase.
  double batches = 0;
  /// Counted from the end of the outage to the end of the phase.
  double time = 0;
  double cycles = 0;
  double packets = 0;
};

/// The rings in the order in which they empty.
std::vector<std::size_t> lightest_first(const CoreLoad& core);

/// Lightest ring first. Rings that never empty have no phase. `extra_visits` corrects, for each
/// ring, the chance that a visit finds packets once it has drained.
std::vector<Phase> drain_phases(const CoreLoad& core, const std::vector<double>& extra_visits);

}  // namespace sojourn::polling
