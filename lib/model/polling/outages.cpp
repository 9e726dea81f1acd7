#include "model/polling/outages.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::polling {
namespace {

/// The mean of a jump cut off at `room`, and of its square.
struct CutJump {
  double mean = 0;
  double square = 0;
};

CutJump cut_jump(const std::vector<Branch>& branches, double room) {
  CutJump cut;
  for (const Branch& branch : branches) {
    const auto all = upper_moments(branch, 0);
    const auto over = upper_moments(branch, room);
    // Far beyond the room the differences are rounding errors.
    const auto below = [&](std::size_t n, double most) {
      return std::clamp(all[n] - over[n], 0.0, most * (1 - over[0]));
    };
    cut.mean += branch.weight * (below(1, room) + room * over[0]);
    cut.square += branch.weight * (below(2, room * room) + room * room * over[0]);
  }
  return cut;
}

/// The rates of one core's excursions that its rings share.
class Excursions {
 public:
  Excursions(const CoreLoad& core, const Outage& outage, const std::vector<Phase>& phases)
      : core_(core), outage_(outage), phases_(phases), share_(outage_share(core, outage)) {
    double arrivals = 0;
    for (const RingLoad& ring : core.rings) {
      arrivals += ring.count * ring.arrivals;
      fitting_ += ring.count * ring.arrivals * fitting_share(outage, ring);
    }
    fitting_ /= arrivals;
  }

  Surge surge(std::size_t last, const Calm& calm) const {
    const Phase& end = phases_[last];
    const RingLoad& ring = core_.rings[end.ring];
    const double lambda = ring.arrivals;
    Surge surge{.drains = true};
    const Heights heights = heights_of(last);
    surge.drain = heights.peak / end.time;
    // What other rings lose is not there to hold this one up.
    surge.growth = 1 + (heights.peak / lambda - 1) * fitting_;
    surge.bulge = std::max(0.1, 1 + (heights.mean / heights.peak - 1) * fitting_);

    // The count of arrivals in an outage varies too, which matters to the loss.
    const double arrivals = lambda * outage_.mean;
    const double noise = (2 * core_.burst - 1) / (arrivals + core_.burst);
    Dam dam{.jumps = branches_of(arrivals * surge.growth, outage_.scv),
            .empty_rate = empty_rate(last),
            .busy_rate = busy_rate(last),
            .drain = surge.drain};
    // The ring goes on filling until its turn comes, in a cycle as full as the outage has made it.
    const double turn =
        std::min({static_cast<double>(ring.limit), lambda * phases_.front().cycle, arrivals * 1});
    const double passing = calm.backlog + 0.5 * turn;
    const double room = ring.slots / (1 + passing / ring.slots * (1 + passing / ring.slots));
    const CutJump plain = cut_jump(dam.jumps, room);
    for (Branch& jump : dam.jumps) jump.scv += noise * arrivals * surge.growth / jump.mean;
    const CutJump noisy = cut_jump(dam.jumps, room);

    // An overflow is likeliest when each cause fills a part of the ring in step with its scale.
    const double load = dam.busy_rate * noisy.mean / dam.drain;
    const double scale = noisy.square / noisy.mean / (1 + load) * 1;
    surge.part = std::max(1e-9, scale / (scale + calm.tail_scale));
    dam.room = room * surge.part;
    surge.dam = solve_dam(dam);

    const double away = surge.dam.jumps * outage_.mean;
    surge.running = 1 / (1 + away);
    surge.loss = std::min(1.0, surge.dam.overflow * surge.running / lambda);
    const auto& [low, high] = surge.dam.strata;
    const double busy = low.mass + high.mass;
    const double filled =
        busy > 0 ? std::min(1.0, (low.first + high.first) / (busy * dam.room)) : 0;
    const double draining = -busy * dam.room * std::expm1(surge.bulge * std::log1p(-filled));
    const double level = low.first + high.first;
    // During the outage itself the ring rises at λ, more slowly than the jump is high.
    const double during = surge.dam.filling / (lambda * surge.growth);
    const double held = std::min(level * away, during);
    const double rising =
        (during - held) /
        (1 + (surge.growth - 1) * std::max(0.0, 1 - during / (away * dam.room + 1e-300)));
    const double cut_load = std::min(load, 1.0);
    const double quiet = plain.square / noisy.square;
    surge.backlog = surge.running * (draining * (1 + held / (level + 1e-300)) + rising) *
                    (quiet + (1 - quiet) * filled * cut_load);
    return surge;
  }

 private:
  /// The jumps, per second of outage, that give the dam the real path's overflow and its mean.
  struct Heights {
    double peak = 0;
    double mean = 0;
  };

  double busy_rate(std::size_t phase) const {
    return outage_.per_second + outage_.per_packet * phases_[phase].packets / phases_[phase].time;
  }

  /// Upcalls come faster while the core catches up, and the total is fixed.
  double empty_rate(std::size_t phase) const {
    if (outage_.per_packet == 0) return outage_.per_second;
    const double all = share_ / outage_.mean;
    const double calm = 1 - share_ * (1 + phases_[phase].time);
    const double left = 1 - load(phase);
    return left * all < calm * busy_rate(phase) && calm > 0 ? all * std::max(1.0, left / calm)
           : phase + 1 == core_.rings.size()                ? all
                                                            : std::max(all, busy_rate(phase));
  }

  /// The outages that fall into the drain after one.
  double load(std::size_t phase) const {
    return busy_rate(phase) * outage_.mean * phases_[phase].time;
  }

  /// The ring's backlog is a sum of the times until each lighter ring is empty, and each of those
  /// is the work in an M/G/1 queue. That gives its mean when excursions overlap.
  Heights heights_of(std::size_t last) const {
    const Phase& end = phases_[last];
    const RingLoad& ring = core_.rings[end.ring];
    const double blur = ring.arrivals * outage_.mean * (1 + outage_.scv) / (2 * ring.slots);
    const auto slack = [&](std::size_t phase) {
      const double free = 1 - load(phase) * fitting_;
      const double length = std::sqrt(free * free + 4 * blur * blur);
      return free > 0 ? (length + free) / 2 : 2 * blur * blur / (length - free);
    };
    const double own_slack = slack(last);
    double peak = ring.arrivals;
    double alone = end.time * (ring.limit / end.cycle - ring.arrivals);
    double overlap = 0;
    double handed = 0;
    double kept = 0;
    for (std::size_t p = 0; p < last; ++p) {
      const Phase& phase = phases_[p];
      peak = std::max(peak, ring.arrivals * (1 + phase.time) - ring.limit * phase.cycles);
      const double term = ring.limit * (1 / phases_[p + 1].cycle - 1 / phase.cycle) * phase.time;
      const double ahead = std::max(0.0, 1 - own_slack / slack(p));
      alone -= term * phase.time / end.time;
      overlap += term * phase.time / end.time * ahead;
      handed += term;
      kept += term * std::pow(ahead, 1);
    }
    // A long queue of outages leaves all their work with this ring, the lighter ones keeping up.
    const double most = ring.arrivals + handed;
    return {.peak = handed > 0
                        ? peak + std::max(0.0, most - peak) * std::clamp(kept / handed, 0.0, 1.0)
                        : peak,
            .mean = alone + overlap};
  }

  const CoreLoad& core_;
  const Outage& outage_;
  const std::vector<Phase>& phases_;
  double share_;
  double fitting_ = 0;
};

}  // namespace

std::vector<Outage> outages_of(const CoreLoad& core) {
  std::vector<Outage> outages;
  if (core.upcall.share * core.upcall.time > 1e-30) {
    outages.push_back({.per_packet = core.upcall.share, .mean = core.upcall.time});
  }
  if (core.stalls.rate * core.stalls.time > 1e-30) {
    outages.push_back(
        {.per_second = core.stalls.rate, .mean = core.stalls.time, .scv = core.stalls.scv});
  }
  return outages;
}

double fitting_share(const Outage& outage, const RingLoad& ring) {
  const double arrivals = ring.arrivals * outage.mean;
  return std::min(1.0, cut_jump(branches_of(arrivals, outage.scv), ring.slots).mean / arrivals);
}

double outage_share(const CoreLoad& core, const Outage& outage) {
  if (outage.per_packet == 0) return 1 - running_share({outage.per_second, outage.mean});
  // The packets served, with every ring at most at the pace that saturates the core.
  const double extra = outage.per_packet * outage.mean;
  double packets = 0;
  double busy = 0;
  for (const RingLoad& ring : core.rings) {
    packets += ring.count * ring.arrivals;
    busy += ring.count * ring.arrivals *
            (extra + (full_visit(core, ring) + core.poll_time) / ring.limit);
  }
  return packets * extra / std::max(1.0, busy);
}

CoreLoad spread_outage(CoreLoad core, const Outage& outage) {
  // Time in which every ring overflows is cut out. A ring with room left gets its packets sooner.
  double least = 1;
  for (const RingLoad& ring : core.rings) least = std::min(least, fitting_share(outage, ring));
  const double share = outage_share(core, outage);
  const double stretch = 1 + outage.per_second * outage.mean * least;
  core.batch_time *= stretch;
  core.poll_time *= stretch;
  for (RingLoad& ring : core.rings) {
    ring.arrivals *= (1 - share * (1 - fitting_share(outage, ring))) / (1 - share * (1 - least));
    const double plain = ring.service.time * stretch;
    ring.service.time = plain + outage.per_packet * outage.mean * least;
    ring.service.scv *= std::pow(plain / ring.service.time, 2);
  }
  return core;
}

std::vector<Surge> surges_of(const CoreLoad& core, const Outage& outage,
                             const std::vector<Phase>& phases, const std::vector<Calm>& calm) {
  std::vector<Surge> surges(core.rings.size());
  const Excursions excursions(core, outage, phases);
  for (std::size_t p = 0; p < phases.size(); ++p) {
    surges[phases[p].ring] = excursions.surge(p, calm[phases[p].ring]);
  }
  return surges;
}

}  // namespace sojourn::polling
