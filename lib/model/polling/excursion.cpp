#include "model/polling/excursion.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "model/bounded.hpp"
#include "model/polling/root.hpp"

namespace sojourn::polling {

namespace {

/// The cycles per second that the ring needs.
double pace_of(const RingLoad& ring) {
  return ring.arrivals / ring.limit;
}

}  // namespace

std::vector<std::size_t> lightest_first(const CoreLoad& core) {
  std::vector<std::size_t> order(core.rings.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t i) { return std::pair(pace_of(core.rings[i]), i); });
  return order;
}

std::vector<Phase> drain_phases(const CoreLoad& core, const std::vector<double>& extra_visits) {
  const std::vector<std::size_t> order = lightest_first(core);
  std::vector<Phase> phases;
  Phase phase;
  for (const RingLoad& ring : core.rings)
    phase.cycle += ring.count * (core.poll_time + full_visit(core, ring));
  for (std::size_t first = 0; first < order.size(); ++first) {
    double batches = 0;
    double packets = 0;
    const double longer = phase.cycle;
    const auto surplus = [&](double log_ratio) {
      phase.cycle = longer * std::exp(log_ratio);
      double parts = batches = packets = 0;
      for (std::size_t rank = 0; rank < order.size(); ++rank) {
        const RingLoad& ring = core.rings[order[rank]];
        const double taken =
            rank < first ? std::min<double>(ring.arrivals * phase.cycle, ring.limit) : ring.limit;
        const double visits =
            bounded(nonempty_chance(taken, ring.limit, core.burst) + extra_visits[order[rank]],
                    taken / ring.limit, 1.0);
        batches += ring.count * visits;
        packets += ring.count * taken;
        parts +=
            ring.count * (core.poll_time + core.batch_time * visits + ring.service.time * taken);
      }
      return 1 - parts / phase.cycle;
    };
    rising_root(surplus, 0, 40, 1e-9);
    phase.ring = order[first];
    const double gain = 1 / phase.cycle - pace_of(core.rings[phase.ring]);
    if (gain * phase.cycle <= 1e-9) break;
    const double span =
        std::max(0.0, pace_of(core.rings[phase.ring]) * (1 + phase.time) - phase.cycles) / gain;
    phase.time += span;
    phase.cycles += span / phase.cycle;
    phase.batches = batches / phase.cycle;
    phase.packets += span / phase.cycle * packets;
    phases.push_back(phase);
  }
  return phases;
}

}  // namespace sojourn::polling
