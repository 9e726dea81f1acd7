#include "model/polling/excursion.hpp"

#include <algorithm>
#include <numeric>

namespace sojourn::polling {

std::vector<Phase> drain_phases(const CoreLoad& core) {
  const auto pace = [&](std::size_t i) { return core.rings[i].arrivals / core.rings[i].limit; };
  std::vector<std::size_t> order(core.rings.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, pace);

  std::vector<Phase> phases;
  Phase phase;
  for (const RingLoad& ring : core.rings)
    phase.cycle += ring.count * (core.poll_time + full_visit(core, ring));
  for (std::size_t first = 0; first < order.size(); ++first) {
    double batches = 0;
    double packets = 0;
    for (int round = 0; round < 3; ++round) {
      double fixed = batches = packets = 0;
      double share = 0;
      for (std::size_t rank = 0; rank < order.size(); ++rank) {
        const RingLoad& ring = core.rings[order[rank]];
        const bool drained = rank < first;
        const double taken = drained ? ring.arrivals * phase.cycle : ring.limit;
        const double visits = ring.count * nonempty_chance(taken, ring.limit, core.burst);
        batches += visits;
        packets += ring.count * taken;
        // A packet's share of a full batch's cost grows with the cycle, the rest hardly.
        const double cost = full_visit(core, ring) / ring.limit;
        fixed += ring.count * core.poll_time +
                 core.batch_time * (visits - ring.count * taken / ring.limit);
        (drained ? share : fixed) += ring.count * cost * (drained ? ring.arrivals : taken);
      }
      if (share >= 1) return phases;
      phase.cycle = fixed / (1 - share);
    }
    phase.ring = order[first];
    const double gain = 1 / phase.cycle - pace(phase.ring);
    if (gain * phase.cycle <= 1e-9) break;
    const double span = std::max(0.0, pace(phase.ring) * (1 + phase.time) - phase.cycles) / gain;
    phase.time += span;
    phase.cycles += span / phase.cycle;
    phase.batches += span / phase.cycle * batches;
    phase.packets += span / phase.cycle * packets;
    phases.push_back(phase);
  }
  return phases;
}

}  // namespace sojourn::polling
