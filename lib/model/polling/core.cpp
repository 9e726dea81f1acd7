#include "model/polling/core.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::polling {

double work_variance(const CoreLoad& core) {
  double variance = 0;
  for (const RingLoad& ring : core.rings) {
    const double cost = packet_cost(core, ring);
    const double service = ring.service.time;
    variance += ring.count * ring.arrivals *
                (cost * cost * (2 * core.burst - 1) + service * service * ring.service.scv);
  }
  return variance;
}

Convergence worst_of(const Convergence& first, const Convergence& second) {
  return {.status = std::max(first.status, second.status),
          .iterations = std::max(first.iterations, second.iterations),
          .residual = std::max(first.residual, second.residual)};
}

double running_share(const Stalls& stalls) {
  return 1 / (1 + stalls.rate * stalls.time);
}

double nonempty_chance(double taken, int limit, double burst) {
  if (taken >= limit) return 1;
  // No train came, and none was left over. It is exact for rare trains, each of which needs
  // 1 / whole visits, and for batches of one.
  const double whole = burst > 1 ? 1 - std::pow(1 - 1 / burst, limit) : 1;
  const double trains = limit / (burst * whole);
  const double crowded = std::pow(taken / limit, std::cbrt(trains));
  return -std::expm1(std::log1p(-crowded) + crowded - trains * taken / limit);
}

double load_of(const CoreLoad& core) {
  // At saturation the busiest ring gives a full batch in every cycle, and the others in proportion.
  double cycles = 0;
  for (const RingLoad& ring : core.rings) cycles = std::max(cycles, ring.arrivals / ring.limit);
  double length = 0;
  for (const RingLoad& ring : core.rings) {
    const double taken = ring.arrivals / cycles;
    length += core.poll_time + core.batch_time * nonempty_chance(taken, ring.limit, core.burst) +
              taken * (ring.service.time + core.upcall.share * core.upcall.time);
  }
  return cycles * length / running_share(core.stalls);
}

}  // namespace sojourn::polling
