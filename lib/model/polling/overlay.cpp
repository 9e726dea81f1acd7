#include "model/polling/overlay.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "model/bounded.hpp"
#include "model/polling/surge_delay.hpp"

namespace sojourn::polling {
namespace {

/// The wait for the next visit and the visit itself, of a ring that a cycle of this length empties.
double gated_latency(const RingLoad& ring, double cycle) {
  return cycle * (0.5 + ring.arrivals * ring.service.time);
}

/// The share of all time in an outage or in the ring's drain after one.
double disturbed(const Surge& surge) {
  return 1 - surge.running * (1 - surge.busy);
}

class Layer {
 public:
  Layer(const Overlay& overlay, const Steady& quiet, const Steady& spread)
      : overlay_(overlay),
        outage_(overlay.outage),
        quiet_(quiet),
        spread_(spread),
        share_(outage_share(quiet.core, outage_)) {
    double packets = 0;
    double busy = 0;
    double excess = 0;
    for (std::size_t i = 0; i < quiet.core.rings.size(); ++i) {
      const RingLoad& ring = quiet.core.rings[i];
      const double rho = ring.arrivals * ring.service.time;
      work_ += ring.count * rho;
      weighted_work_ += ring.count * rho * (1 + rho);
      const double brought = ring.arrivals * outage_.mean * (1 + outage_.scv);
      const double spare = std::min(spread.cycle.rings[i].backlog.unused,
                                    ring.limit - ring.arrivals * spread.cycle.length);
      excess = std::max(excess, spare > 1e-9 ? brought / spare : 1e9);
      least_ = std::min(least_, fitting_share(outage_, ring));
      packets += ring.count * quiet.cycle.rings[i].backlog.taken;
      busy += ring.count * (quiet.cycle.rings[i].visit + quiet.core.poll_time);
    }
    // Half way where an outage brings two thirds of what a visit has to spare.
    lumpiness_ = 1 - 1 / (1 + 2.25 * excess * excess);
    hit_rate_ = outage_.per_second + outage_.per_packet * packets / busy;
  }

  /// `relief` is the rate of packets that this ring gets through in the time that lighter rings
  /// free by their losses. Returns the loss that the lumps add to this one.
  double apply(std::size_t i, double offered, double relief, RingSolution& solution) const {
    const Surge& surge = overlay_.surges[i];
    const double before = solution.latency.mean();
    const double visit = before - solution.backlog / (offered * (1 - solution.loss));
    const double spread_loss = with_overflow(i, solution.loss);
    solution.loss =
        with_lumps(i, spread_loss,
                   std::min(relief / offered, solution.loss * spread_.cycle.rings[i].backlog.full));
    double slower = 0;
    if (surge.drains) {
      const double added =
          surge.trust * (surge.backlog * gated_factor(i) - displaced(i, solution.backlog));
      const double most = std::max<double>(quiet_.core.rings[i].slots, solution.backlog);
      solution.backlog = bounded(solution.backlog + added, solution.backlog / 2, most);
      slower = surge.trust * lumpiness_ * longer_cycles(i);
    }

    // A packet waits for the upcalls in its own batch, and for the outages that come before it.
    const double own = outage_.per_packet * batch_met(spread_.cycle.rings[i].backlog);
    const double mean = solution.backlog / (offered * (1 - solution.loss)) + visit + slower +
                        own * outage_.mean * (1 - least_);
    const double exposed = outage_.per_packet > 0 ? std::max(0.0, before - visit) : before;
    const double hits = own + hit_rate_ * exposed / (1 + hit_rate_ * outage_.mean * least_);
    const double plain = std::max(1 - hits * outage_.mean * least_ / before, 1e-6);
    solution.latency = surge_latency(quiet_.core.rings[i], outage_, surge,
                                     solution.latency.scaled(plain), hits, mean);
    return solution.loss - spread_loss;
  }

 private:
  /// The spread cycle's `loss`, and the packets of an outage that not even an empty ring holds.
  double with_overflow(std::size_t i, double loss) const {
    const Surge& surge = overlay_.surges[i];
    const double away = surge.drains ? 1 - surge.running : share_;
    const double overflow = away * (1 - fitting_share(outage_, quiet_.core.rings[i]));
    return loss + std::min(overflow, share_) * (1 - loss);
  }

  /// What lumps add to the loss of a ring that the spread cycle has now empty and now full. It is
  /// less than the smaller of those two shares, and than what outages lose to a half-full ring.
  double near_saturation(std::size_t i) const {
    const Backlog& x = spread_.cycle.rings[i].backlog;
    RingLoad ring = quiet_.core.rings[i];
    const double fitting = fitting_share(outage_, ring);
    ring.slots = (ring.slots + 1) / 2;
    const double most = share_ * (fitting - fitting_share(outage_, ring));
    const double both = x.lost * x.unused / ((x.lost + x.unused) * (x.taken + x.lost) + 1e-300);
    return most * both / (most + both + 1e-300);
  }

  /// The dam's loss, within what the spread cycle allows: lumps cost a ring at most the time in
  /// which it runs empty, and save it at most the `relief`.
  double with_lumps(std::size_t i, double spread_loss, double relief) const {
    const Surge& surge = overlay_.surges[i];
    const double unused =
        surge.drain * surge.dam.unused * surge.running / quiet_.core.rings[i].arrivals;
    const double loss = bounded(surge.loss, spread_loss - relief, spread_loss + unused);
    // Without the dam, relief is granted slowly enough for the loss to keep rising with the load.
    const Backlog& x = spread_.cycle.rings[i].backlog;
    const double granted = std::min(relief, 0.1 * x.lost / (x.taken + x.lost));
    const double saturated = spread_loss - granted + near_saturation(i);
    // The dam's loss holds nearer to saturation than its backlog. Given up sooner, its excess would
    // fade before the spread cycle's loss has begun to rise.
    const double doubt = (1 - surge.trust) * (1 - surge.trust);
    return std::min(std::lerp(loss, saturated, doubt), std::max(spread_loss, 1 - 1e-12));
  }

  /// Outages that bring less than a batch lengthen the next cycles of all rings alike, and the
  /// conservation of work gives their effect. This is that over the fluid's, as far as it holds.
  double gated_factor(std::size_t i) const {
    const Surge& surge = overlay_.surges[i];
    const RingLoad& ring = quiet_.core.rings[i];
    const double rho = ring.arrivals * ring.service.time;
    const double running = outage_.per_second > 0 ? 1 - share_ : 1;
    const double gated =
        (1 + 2 * rho) * work_ / weighted_work_ * running / std::max(1 - work_ - share_, 1e-9);
    const double draining = ring.arrivals * surge.growth / surge.drain;
    const double fluid =
        (1 + surge.growth * surge.bulge * draining) / std::max(surge.dam.empty, 0.01);
    return std::lerp(std::min(gated / fluid, 1.5), 1.0, lumpiness_);
  }

  /// The spread cycle's `backlog` for which the surges leave no room. Where they are always there,
  /// or are most of the backlog, the dam's ripple stands in for it.
  double displaced(std::size_t i, double backlog) const {
    const Surge& surge = overlay_.surges[i];
    const double left = spread_.cycle.rings[i].backlog.left;
    // The ripple has the first batch of a train too.
    const double trains = 2 * (1 - 1 / quiet_.core.burst) * disturbed(surge);
    const double slow = left + trains * std::max(0.0, backlog - left);
    const double lumps = surge.backlog / (surge.backlog + surge.ripple + 1e-300);
    return (1 - (1 - surge.busy * surge.busy) * (1 - lumps * lumps)) *
           std::max(0.0, slow - surge.ripple);
  }

  /// What the full batches of a drain add to the latency, beyond what spreading the outage did: the
  /// ring's own while it drains, and then those of the heavier rings.
  double longer_cycles(std::size_t i) const {
    const RingLoad& ring = quiet_.core.rings[i];
    const Surge& own = overlay_.surges[i];
    const double calm = gated_latency(ring, quiet_.cycle.length - quiet_.cycle.sleep);
    const double fuller = ring.limit - batch_met(quiet_.cycle.rings[i].backlog);
    const double stretch = 1 + own.dam.busy_rate * outage_.mean * least_;
    double added = disturbed(own) * ring.service.time * fuller / 2;
    double reached = own.busy;
    const auto& phases = overlay_.phases;
    for (auto phase = std::ranges::find(phases, i, &Phase::ring); phase != phases.end(); ++phase) {
      const double chance = std::max(reached, overlay_.surges[phase->ring].busy);
      added += (chance - reached) * (gated_latency(ring, phase->cycle * stretch) - calm);
      reached = chance;
    }
    const double spread = gated_latency(ring, spread_.cycle.length - spread_.cycle.sleep);
    return std::max(0.0, added - (spread - calm));
  }

  const Overlay& overlay_;
  const Outage& outage_;
  const Steady& quiet_;
  const Steady& spread_;
  double share_;
  /// Σρ and Σρ(1 + ρ) over the rings.
  double work_ = 0;
  double weighted_work_ = 0;
  /// From 0 to 1: how far an outage brings more packets than the next visits can take.
  double lumpiness_ = 0;
  /// Outages per second of a packet's wait.
  double hit_rate_ = 0;
  /// The part of an outage that the spread cycle has.
  double least_ = 1;
};

}  // namespace

void lay_over(const Overlay& overlay, const CoreLoad& core, const Steady& quiet,
              const Steady& spread, std::vector<RingSolution>& rings) {
  const Layer layer(overlay, quiet, spread);
  const auto cost = [&](std::size_t i) {
    return spread.core.rings[i].count * packet_cost(spread.core, spread.core.rings[i]);
  };
  // The heavier rings share the time that a ring frees, a packet each in turn.
  double sharing = 0;
  for (std::size_t i = 0; i < rings.size(); ++i) sharing += cost(i);
  double freed = 0;
  for (const std::size_t i : lightest_first(quiet.core)) {
    const double offered = core.rings[i].arrivals;
    const double relief = std::max(0.0, freed) / std::max(sharing, cost(i));
    freed += layer.apply(i, offered, relief, rings[i]) * offered * cost(i);
    sharing -= cost(i);
  }
}

}  // namespace sojourn::polling
