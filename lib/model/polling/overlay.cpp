#include "model/polling/overlay.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace sojourn::polling {
namespace {

/// The wait for the next visit and the visit itself, of a ring that a cycle of this length empties.
double gated_latency(const RingLoad& ring, double cycle) {
  return cycle * (0.5 + ring.arrivals * ring.service.time);
}

double awake_cycle(const Cycle& cycle) {
  return cycle.length - cycle.sleep;
}

class Layer {
 public:
  Layer(const Overlay& overlay, const Steady& quiet, const Steady& spread)
      : overlay_(overlay), outage_(overlay.outage), quiet_(quiet), spread_(spread) {
    const CoreLoad& core = quiet.core;
    double packets = 0;
    double busy = 0;
    for (std::size_t i = 0; i < core.rings.size(); ++i) {
      const RingLoad& ring = core.rings[i];
      const double rho = ring.arrivals * ring.service.time;
      work_ += ring.count * rho;
      weighted_work_ += ring.count * rho * (1 + rho);
      const double burst = ring.arrivals * outage_.mean * (1 + outage_.scv);
      const double spare = std::min(spread.cycle.rings[i].backlog.unused,
                                    ring.limit - ring.arrivals * spread.cycle.length);
      lumpiness_ = std::max(lumpiness_, spare > 1e-9 ? burst / spare : 1e9);
      least_ = std::min(least_, fitting_share(outage_, ring));
      packets += ring.count * quiet.cycle.rings[i].backlog.taken;
      busy += ring.count * (quiet.cycle.rings[i].visit + core.poll_time);
    }
    lumpiness_ = std::pow(lumpiness_ * 1.5, 2);
    lumpiness_ /= 1 + lumpiness_;
    hit_rate_ = outage_.per_second + outage_.per_packet * packets / busy;
    share_ = outage_share(core, outage_);
  }

  /// `relief` is the rate of packets that this ring gets through in the time that lighter rings
  /// free by their losses. Returns the share of the core's time that this one frees.
  double apply(std::size_t i, double offered, double relief, RingSolution& solution) const {
    const RingLoad& ring = quiet_.core.rings[i];
    const Surge& surge = overlay_.surges[i];
    const double fitting = fitting_share(outage_, ring);
    const double visit =
        solution.latency.mean() - solution.backlog / (offered * (1 - solution.loss));

    const double cut = share_ * (1 - fitting) *
                       (surge.drains ? surge.running * surge.dam.jumps * outage_.mean / share_ : 1);
    const double spread_loss = solution.loss + std::min(cut, share_) * (1 - solution.loss);
    const double floor =
        spread_loss -
        std::min(relief / offered, solution.loss * spread_.cycle.rings[i].backlog.full) * 1;
    // In overload the lumps cost no more than the time in which the ring is empty.
    const double unused = surge.drain * surge.dam.unused * surge.running / ring.arrivals;
    solution.loss =
        std::lerp(spread_loss, std::clamp(surge.loss, floor, spread_loss + unused), surge.trust);
    solution.loss = std::min(solution.loss, std::max(spread_loss, 1 - 1e-12));
    double slower = 0;
    if (surge.drains) {
      const double added =
          surge.trust * (surge.backlog * gated_factor(i) - displaced(i, solution.backlog));
      solution.backlog = std::clamp<double>(solution.backlog + added, solution.backlog / 2,
                                            std::max<double>(ring.slots, solution.backlog));
      slower = surge.trust * lumpiness_ * longer_cycles(i);
    }
    // Upcalls in a packet's own batch delay it for certain, as do the outages while it waits.
    const Backlog& x = spread_.cycle.rings[i].backlog;
    const double own = outage_.per_packet * (1 + x.taken_pairs / x.taken);
    const double mean = solution.backlog / (offered * (1 - solution.loss)) + visit + slower +
                        own * outage_.mean * (1 - least_);
    const double before = solution.latency.mean();
    const double exposed = outage_.per_packet > 0 ? std::max(0.0, before - visit) : before;
    const double hits = own + hit_rate_ * exposed / (1 + hit_rate_ * outage_.mean * least_);
    const double plain = std::max(1 - hits * outage_.mean * least_ / before, 1e-6);
    solution.latency = reshape(i, solution.latency.scaled(plain), hits, mean);
    return ring.count * offered * (solution.loss - spread_loss) *
           packet_cost(spread_.core, spread_.core.rings[i]);
  }

 private:
  /// Outages that bring less than a batch lengthen the next cycles of all rings alike, and the
  /// conservation of work gives their effect. This is that over the fluid's, as far as it holds.
  double gated_factor(std::size_t i) const {
    const Surge& surge = overlay_.surges[i];
    const RingLoad& ring = quiet_.core.rings[i];
    const double rho = ring.arrivals * ring.service.time;
    const double time = ring.arrivals * surge.growth / surge.drain;
    const double away = outage_.per_second > 0 ? 1 - share_ : 1;
    const double gated = (1 + 2 * rho) * work_ / weighted_work_ /
                         std::max(1 - work_ - share_, 1e-9) * (outage_.per_second > 0 ? away : 1);
    const double overlap = std::clamp(1 - surge.dam.empty, 0.0, 0.99);
    const double fluid = (1 + surge.growth * surge.bulge * time) / (1 - overlap);
    return lumpiness_ + (1 - lumpiness_) * std::min(gated / fluid, 1.5);
  }

  /// The backlog of the spread cycle for which the surges leave no room.
  double displaced(std::size_t i, double backlog) const {
    const Surge& surge = overlay_.surges[i];
    const double left = spread_.cycle.rings[i].backlog.left;
    // The ripple has the first batch of a train too.
    const double trains = (1 - 1 / quiet_.core.burst) * (1 - surge.running * (1 - surge.busy)) * 2;
    const double lumps = surge.backlog / (surge.backlog + surge.ripple + 1e-300);
    return (1 - (1 - surge.busy * surge.busy) * (1 - std::pow(lumps, 2))) *
           std::max(0.0, left + trains * std::max(0.0, backlog - left) - surge.ripple);
  }

  /// What the full batches of a drain add to the latency, beyond what spreading the outage did.
  double longer_cycles(std::size_t i) const {
    const RingLoad& ring = quiet_.core.rings[i];
    const double calm = gated_latency(ring, awake_cycle(quiet_.cycle));
    const Surge& own = overlay_.surges[i];
    const double batch =
        1 + quiet_.cycle.rings[i].backlog.taken_pairs / quiet_.cycle.rings[i].backlog.taken;
    double reached = own.busy;
    double added =
        (1 - own.running * (1 - reached)) * ring.service.time * (ring.limit - batch) * 0.5;
    bool after = false;
    for (const Phase& phase : overlay_.phases) {
      const double chance = std::max(reached, after ? overlay_.surges[phase.ring].busy : 0);
      added +=
          (chance - reached) *
          (gated_latency(ring, phase.cycle * (1 + 1 * own.dam.busy_rate * outage_.mean * least_)) -
           calm) *
          1;
      reached = chance;
      after = after || phase.ring == i;
    }
    return std::max(0.0, added - (gated_latency(ring, awake_cycle(spread_.cycle)) - calm) * 1);
  }

  /// A wait for `packets` of the ring to be served, with the outages that strike meanwhile.
  Distribution behind(const Surge& surge, double arrivals, double rest, double rest_variance,
                      double packets, double variance) const {
    const double rate = surge.dam.busy_rate;
    const double pace = arrivals + surge.drain;
    const double each = (1 + rate * outage_.mean) / pace;
    const double struck =
        rate * packets / pace * outage_.mean * outage_.mean * (1 + outage_.scv) * 1;
    return Distribution::gamma(rest + packets * each,
                               std::max(0.0, rest_variance + variance * each * each + struck));
  }

  /// The wait of the packets that an outage lets in, for the rest of it and for those before them.
  /// Adds their number, over the arrivals between outages, to `weight`.
  Distribution outage_wait(std::size_t i, double& weight) const {
    const RingLoad& ring = quiet_.core.rings[i];
    const Surge& surge = overlay_.surges[i];
    const auto& [low, high] = surge.dam.strata;
    const double level = low.first + high.first;
    const double level_variance = low.second + high.second - level * level;
    const double open = std::max(ring.slots - level, 1e-9) / ring.arrivals;
    const double gain = 1 - ring.arrivals * (1 + surge.dam.busy_rate * outage_.mean) /
                                (ring.arrivals + surge.drain);
    Distribution wait;
    for (const Branch& length : branches_of(outage_.mean, outage_.scv)) {
      // A packet t into an outage of length T waits T - gain·t, for t up to `open`.
      const auto all = upper_moments(length, 0);
      const auto over = upper_moments(length, open);
      const auto within = [&](std::size_t n) {
        return std::clamp(all[n] - over[n], 0.0, std::pow(open, n) * (1 - over[0]));
      };
      const double time = within(1) + open * over[0];
      const double elapsed = (within(2) + open * open * over[0]) / (2 * time);
      const double mean = (within(2) + open * over[1]) / time - gain * elapsed;
      const double second = within(3) * (1 - gain + gain * gain / 3) +
                            open * (over[2] - gain * open * (over[1] - gain * open * over[0] / 3));
      wait.add(length.weight * time, behind(surge, ring.arrivals, mean - (1 - gain) * elapsed,
                                            second / time - mean * mean,
                                            level + ring.arrivals * elapsed, level_variance));
      weight += length.weight * time * surge.dam.jumps;
    }
    return wait;
  }

  /// `time`, and the outages that strike in it, `hits` on average.
  Distribution strike(const Distribution& time, double hits) const {
    const double struck = -std::expm1(-hits);
    if (struck < 1e-15) return time;
    const double mean = time.mean();
    const double spread = time.variance() / (mean * mean);
    const double count = hits / struck;
    const double count_variance = std::max(0.0, count * (1 + hits - count)) + hits * hits * spread;
    const double variance = outage_.mean * (outage_.mean * (count * outage_.scv + count_variance) +
                                            2 * hits * spread * mean);
    Distribution result;
    result.add(1 - struck, time);
    result.add(struck, sum(time, Distribution::gamma(count * outage_.mean, variance)));
    return result;
  }

  /// Mixes the packets that meet no surge, those that meet its drain and those that meet the
  /// outage. The parts give the shape, and `mean` the scale.
  Distribution reshape(std::size_t i, const Distribution& plain, double hits, double mean) const {
    const RingLoad& ring = quiet_.core.rings[i];
    const Surge& surge = overlay_.surges[i];
    const Distribution calm = strike(plain, hits);
    if (!surge.drains) return calm.scaled(mean / calm.mean());

    double weight = 0;
    Distribution extra;
    const Distribution during = outage_wait(i, weight);
    extra.add(weight, during);
    for (const Stratum& stratum : surge.dam.strata) {
      if (stratum.mass < 1e-15) continue;
      const double level = stratum.first / stratum.mass;
      extra.add(stratum.mass, behind(surge, ring.arrivals, 0, 0, level,
                                     stratum.second / stratum.mass - level * level));
      weight += stratum.mass;
    }
    double met = weight / (weight + surge.dam.empty);
    double wanted = std::clamp((mean - calm.mean()) / (met * extra.mean() + 1e-300), 0.25, 4.0);
    const double fewer = std::min(std::pow(wanted, wanted < 1 ? 0.5 : 0.5), 1 / (met + 1e-300));
    met *= fewer;
    wanted /= fewer;
    Distribution latency;
    latency.add(1 - met, calm);
    latency.add(met, sum(strike(Distribution::gamma(plain.mean(), plain.variance()), hits),
                         extra.scaled(wanted)));
    return latency.scaled(mean / latency.mean());
  }

  const Overlay& overlay_;
  const Outage& outage_;
  const Steady& quiet_;
  const Steady& spread_;
  double work_ = 0;
  double weighted_work_ = 0;
  /// From 0 to 1: how far an outage brings more packets than the next visits can take.
  double lumpiness_ = 0;
  /// Outages per second of a packet's wait.
  double hit_rate_ = 0;
  double share_ = 0;
  /// The part of an outage that the spread cycle has.
  double least_ = 1;
};

}  // namespace

void lay_over(const Overlay& overlay, const CoreLoad& core, const Steady& quiet,
              const Steady& spread, std::vector<RingSolution>& rings) {
  const Layer layer(overlay, quiet, spread);
  double sharing = 0;
  for (std::size_t i = 0; i < rings.size(); ++i)
    sharing += spread.core.rings[i].count * packet_cost(spread.core, spread.core.rings[i]);
  double freed = 0;
  for (const std::size_t i : lightest_first(quiet.core)) {
    const double cost = spread.core.rings[i].count * packet_cost(spread.core, spread.core.rings[i]);
    freed += layer.apply(i, core.rings[i].arrivals, std::max(0.0, freed) / std::max(sharing, cost),
                         rings[i]);
    sharing -= cost;
  }
}

}  // namespace sojourn::polling
