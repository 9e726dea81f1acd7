#include "model/polling/delay.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "model/polling/tail.hpp"

namespace sojourn::polling {
namespace {

/// The first three cumulants of a time.
struct Cumulants {
  double mean = 0;
  double variance = 0;
  double third = 0;

  Cumulants operator+(const Cumulants& other) const {
    return {mean + other.mean, variance + other.variance, third + other.third};
  }
  Distribution fit() const { return Distribution::from_cumulants(mean, variance, third); }
};

Cumulants gamma_cumulants(double mean, double variance) {
  return {mean, variance, mean > 0 ? 2 * variance * variance / mean : 0};
}

/// A gamma time of this mean and squared variation, times a factor uniform between two bounds.
Cumulants uniform_share(double mean, double scv, double from, double to) {
  const double first = mean * (from + to) / 2;
  const double second = mean * mean * (1 + scv) * (from * from + from * to + to * to) / 3;
  const double third =
      mean * mean * mean * (1 + scv) * (1 + 2 * scv) * (from + to) * (from * from + to * to) / 4;
  return {first, second - first * first, third - 3 * first * second + 2 * first * first * first};
}

double mean_backlog(const CoreLoad& core, const RingLoad& ring, const Cycle& cycle,
                    const RingCycle& state) {
  const Backlog& x = state.backlog;
  const double offered = x.taken + x.lost;
  const double kept = x.taken / offered;
  const double old = x.left * (cycle.length - cycle.sleep);
  const double by_area = (old + (state.area - old) * kept) / cycle.length;
  // Arrivals cross each level as often as visits do. That holds with any loss, but cancels badly
  // when trains are rare.
  const double by_crossing =
      (x.taken_pairs / 2 + ring.limit * x.left + ring.slots * x.lost) / offered -
      (core.burst - 1) * kept;
  const double slots = ring.slots;
  const double weight = x.full;
  return (1 - weight) * std::clamp(by_area, 0.0, slots) +
         weight * std::clamp(by_crossing, 0.0, slots);
}

/// The cycle as one ring sees it.
struct Surroundings {
  double polls = 0;
  double busy = 0;
  /// The mean and variance of a cycle while this ring gives full batches.
  double full_cycle = 0;
  double variance = 0;
  /// How much the other rings lengthen the cycle in return for each second added to it.
  double echo = 0;
};

Surroundings survey(const CoreLoad& core, const Cycle& cycle, std::size_t index) {
  Surroundings around;
  double longest = 0;
  for (std::size_t j = 0; j < core.rings.size(); ++j) {
    const RingLoad& ring = core.rings[j];
    const RingCycle& state = cycle.rings[j];
    const double others = ring.count - (j == index ? 1 : 0);
    around.polls += ring.count * core.poll_time;
    around.busy += ring.count * state.visit;
    around.variance += others * state.visit_variance;
    around.echo += others * ring.arrivals * state.visit_slope;
    longest += ring.count * (core.poll_time + full_visit(core, ring));
  }
  const RingLoad& ring = core.rings[index];
  around.echo = std::min(around.echo, 0.9);
  around.variance += ring.limit * ring.service.scv * ring.service.time * ring.service.time;
  const double added = full_visit(core, ring) - cycle.rings[index].visit;
  around.full_cycle = std::min(longest, around.polls + around.busy + added / (1 - around.echo));
  return around;
}

}  // namespace

RingSolution measure_ring(const CoreLoad& core, const Cycle& cycle, std::size_t index) {
  const RingLoad& ring = core.rings[index];
  const RingCycle& state = cycle.rings[index];
  const Backlog& x = state.backlog;
  RingSolution result{.loss = tail_loss(core, index, x),
                      .backlog = mean_backlog(core, ring, cycle, state)};
  const double wait = result.backlog / ring.arrivals * (x.taken + x.lost) / x.taken;
  const double service = ring.service.time;
  const double limit = ring.limit;
  const Surroundings around = survey(core, cycle, index);

  // Late packets: how many, and for how many further cycles.
  const double most_cycles = std::max(1.0, (ring.slots - limit) / limit);
  const double decay = x.decay * limit;
  const GeometricRun cycles = geometric_run(decay, most_cycles);
  const double late = std::min(1.0, x.left / x.taken / (1 + cycles.mean));
  const double idle =
      std::min(1 - late, (cycle.sleep + cycle.idle_chance * around.polls) / cycle.length);
  const double prompt = std::max(0.0, 1 - late - idle);

  // Split the mean wait into the rest of the cycle of arrival and those further cycles.
  const double busy_cycle =
      around.polls + around.busy / std::max(1 - cycle.idle_chance,
                                            around.busy / (around.full_cycle + around.busy));
  const double cycle_variance = around.variance / (1 - around.echo);
  double step = around.full_cycle;
  const double idle_wait = std::min(around.polls / 2, wait);
  const double waiting = wait - idle * idle_wait;
  const double further = late * (1 + cycles.mean);
  const double busy = std::max(1 - idle, 1e-300);
  // A full ring lets in only the packets that come first after its visit.
  const double shut = result.loss * x.full;
  const double middle = (1 + shut) / 2;
  const double longest_rest = (step + cycle_variance / step) * middle;
  double rest = std::clamp((waiting - further * step) / busy,
                           std::min(busy_cycle * middle, longest_rest), longest_rest);
  const double fit = waiting / (busy * rest + further * step);
  rest *= fit;
  step *= fit;
  const double whole = rest / middle;
  const double scv = std::clamp(1 - busy_cycle / whole,
                                std::min(1.0, around.variance / (whole * whole)) * 0.5, 1.0) *
                     1;

  // A packet's batch holds the rest of its train and the other arrivals of its cycle.
  const double batch = 1 + x.taken_pairs / x.taken;
  const double train = std::min(batch, 1 + 2 * (core.burst - 1));
  const double trains = 1 - 1 / core.burst;
  const double late_batch = batch + (limit - batch) * (1 - (1 - late) * trains * 1);
  const double idle_batch = std::min(batch, train + ring.arrivals * around.polls);
  const double prompt_batch = std::clamp(
      (batch - late * late_batch - idle * idle_batch) / std::max(prompt, 1e-300), 1.0, limit);
  const auto visit = [&](double size, double extra_variance) {
    const double ceiling = (size - 1) * (limit - size);
    const double spread =
        std::min((std::min(size, train) - 1) * core.burst + extra_variance, ceiling * 0.5);
    return Cumulants{core.batch_time + service} +
           gamma_cumulants(service * (size - 1), service * service * spread) +
           Cumulants{0, service * service * ring.service.scv * size,
                     2 * std::pow(service, 3) * ring.service.scv * ring.service.scv * size};
  };

  Distribution& latency = result.latency;
  latency.add(idle, (uniform_share(2 * idle_wait, 0, 0, 1) + visit(idle_batch, 0)).fit());
  const double joined = std::max(0.0, prompt_batch - train);
  const double tied = joined * service * (1 - prompt_batch / limit) / (whole + 1e-300);
  Cumulants own = visit(prompt_batch, joined * (2 * core.burst - 1));
  own.mean -= tied * whole;
  for (const auto [from, to] : {std::array{0.0, 0.6}, std::array{0.6, 1.0}}) {
    latency.add(prompt * (to - from), (uniform_share(whole, scv, shut + (1 - shut) * from + tied,
                                                     shut + (1 - shut) * to + tied) +
                                       own)
                                          .fit());
  }
  if (late > 1e-12) {
    const double lead = (1 - idle) * (1 - (1 - x.full) * (1 - trains));
    const Cumulants base = uniform_share(whole * lead, scv, shut, 1) + visit(late_batch, limit);
    const double noise = cycle_variance / (1 - around.echo * 1) * fit * fit * 2;
    const double split = most_cycles >= 4 ? 0.7 * most_cycles : most_cycles;
    for (const auto [from, to] : {std::array{0.0, split}, std::array{split, most_cycles}}) {
      if (to <= from) continue;
      const GeometricRun run = geometric_run(decay, to - from);
      const double share = std::exp(run.log_total - decay * from - cycles.log_total);
      const double count = 1 + from + run.mean;
      const Cumulants queue =
          gamma_cumulants(step * count, step * step * run.variance + noise * count);
      if (share > 1e-12) latency.add(late * share, (base + queue).fit());
    }
  }
  latency = latency.scaled((wait + core.batch_time + service * batch) / latency.mean());
  return result;
}

}  // namespace sojourn::polling
