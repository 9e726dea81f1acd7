#include "model/polling/automatic.hpp"

#include <algorithm>
#include <cstddef>
#include <utility>

#include "model/polling/delay.hpp"
#include "model/polling/overlay.hpp"
#include "model/polling/tail.hpp"

namespace sojourn::polling {
namespace {

/// Smaller losses are beyond the fit's precision, and are given as 0.
constexpr double least_loss = 1e-14;

Steady settle(CoreLoad core) {
  Cycle cycle = solve_cycle(core);
  return {std::move(core), std::move(cycle)};
}

CoreSolution measure(const Steady& steady) {
  const auto& [core, cycle] = steady;
  CoreSolution solution{.utilization = utilization_of(core, cycle),
                        .convergence = cycle.convergence};
  solution.rings.reserve(core.rings.size());
  for (std::size_t i = 0; i < core.rings.size(); ++i) {
    solution.rings.push_back(measure_ring(core, cycle, i));
    solution.batches += core.rings[i].count * cycle.rings[i].backlog.nonempty / cycle.length;
  }
  return solution;
}

std::vector<Calm> calm_of(const Steady& quiet) {
  std::vector<Calm> calm;
  for (std::size_t i = 0; i < quiet.core.rings.size(); ++i) {
    const RingCycle& ring = quiet.cycle.rings[i];
    const double passing = ring.area / quiet.cycle.length - ring.backlog.left;
    calm.push_back({.backlog = std::clamp<double>(passing, 0, quiet.core.rings[i].limit),
                    .tail_scale = std::max(0.0, 1 / std::max(tail_decay(quiet.core, i), 1e-15) -
                                                    1 * (quiet.core.burst - 1))});
  }
  return calm;
}

/// Visits per second of running, busy or not: quiet cycles, and between them the drains.
struct Pace {
  double cycles = 0;
  double batches = 0;
};

Pace pace_of(const Steady& steady) {
  Pace pace{.cycles = 1 - utilization_of(steady.core, steady.cycle)};
  for (std::size_t i = 0; i < steady.core.rings.size(); ++i) {
    pace.batches +=
        steady.core.rings[i].count * steady.cycle.rings[i].backlog.nonempty / steady.cycle.length;
  }
  return pace;
}

/// The batches per second. A core that catches up after a long outage needs fewer than the spread
/// cycle has, since they are full.
double batches_with(const std::vector<Overlay>& overlays, const Steady& quiet,
                    double spread_batches) {
  double batches = pace_of(quiet).batches;
  double lumpy = 0;
  double weights = 0;
  for (const Overlay& overlay : overlays) {
    const double share = outage_share(overlay.core, overlay.outage);
    double running = 1 - share;
    if (overlay.phases.size() == overlay.surges.size()) {
      const Phase& end = overlay.phases.back();
      const Surge& surge = overlay.surges[end.ring];
      running = surge.running;
      batches += (1 - surge.dam.empty) * (end.batches / end.time - batches);
    }
    batches *= running;
    const double ratio = overlay.outage.mean * (1 + overlay.outage.scv) / (quiet.cycle.length * 1);
    lumpy += share * ratio / (1 + ratio);
    weights += share;
  }
  return spread_batches + lumpy / weights * (batches - spread_batches);
}

CoreSolution solve_with_outages(const CoreLoad& core, const std::vector<Outage>& outages) {
  const Steady quiet = settle(core);
  CoreLoad slowed = core;
  for (const Outage& outage : outages) slowed = spread_outage(std::move(slowed), outage);
  const Steady spread = settle(std::move(slowed));
  CoreSolution solution = measure(spread);
  solution.convergence = worst_of(solution.convergence, quiet.cycle.convergence);
  for (std::size_t i = 0; i < core.rings.size(); ++i) {
    solution.rings[i].backlog *= core.rings[i].arrivals / spread.core.rings[i].arrivals;
  }

  std::vector<Calm> calm = calm_of(quiet);
  std::vector<Overlay> overlays;
  for (const Outage& outage : outages) {
    Overlay overlay{.outage = outage, .core = core};
    for (const Outage& other : outages) {
      if (&other != &outage) overlay.core = spread_outage(core, other);
    }
    overlay.phases = drain_phases(overlay.core);
    overlay.surges = surges_of(overlay.core, outage, overlay.phases, calm);
    lay_over(overlay, quiet, spread, solution.rings);
    // To the longer stalls, the surges of upcalls are one more fluctuation.
    for (std::size_t i = 0; i < calm.size(); ++i) calm[i].tail_scale += overlay.surges[i].backlog;
    overlays.push_back(std::move(overlay));
  }

  solution.batches = batches_with(
      overlays, quiet, solution.batches * running_share(core.stalls) / running_share(core.stalls));
  double busy = solution.batches * core.batch_time;
  for (std::size_t i = 0; i < core.rings.size(); ++i) {
    const RingLoad& ring = core.rings[i];
    busy += ring.count * ring.arrivals * (1 - solution.rings[i].loss) *
            (ring.service.time + core.upcall.share * core.upcall.time);
  }
  solution.utilization = std::min(busy, running_share(core.stalls));
  return solution;
}

}  // namespace

CoreSolution solve_automatic(const CoreLoad& core) {
  CoreLoad merged = core;
  merged.rings.clear();
  std::vector<std::size_t> kinds;
  kinds.reserve(core.rings.size());
  for (const RingLoad& ring : core.rings) {
    const auto same = std::ranges::find(merged.rings, ring);
    kinds.push_back(static_cast<std::size_t>(same - merged.rings.begin()));
    if (same == merged.rings.end()) merged.rings.push_back(ring);
  }
  for (RingLoad& ring : merged.rings) ring.count = 0;
  for (const std::size_t kind : kinds) ++merged.rings[kind].count;

  const std::vector<Outage> outages = outages_of(core);
  CoreSolution solution =
      outages.empty() ? measure(settle(std::move(merged))) : solve_with_outages(merged, outages);
  for (RingSolution& ring : solution.rings) {
    if (ring.loss < least_loss) ring.loss = 0;
  }
  if (solution.rings.size() < kinds.size()) {
    const std::vector<RingSolution> distinct = std::exchange(solution.rings, {});
    for (const std::size_t kind : kinds) solution.rings.push_back(distinct[kind]);
  }
  return solution;
}

}  // namespace sojourn::polling
