#include "model/polling/surge_delay.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::polling {
namespace {

struct Moments {
  double mean = 0;
  double variance = 0;
};

/// `time`, and the outages that strike in it, `hits` on average.
Distribution strike(const Distribution& time, const Outage& outage, double hits) {
  const double struck = -std::expm1(-hits);
  if (struck < 1e-15) return time;
  const double mean = time.mean();
  const double scv = time.variance() / (mean * mean);
  // The count given that there is one: Poisson, and higher in a longer time.
  const double count = hits / struck;
  const double count_variance = std::max(0.0, count * (1 + hits - count)) + hits * hits * scv;
  const double variance =
      outage.mean * (outage.mean * (count * outage.scv + count_variance) + 2 * hits * scv * mean);
  Distribution result;
  result.add(1 - struck, time);
  result.add(struck, sum(time, Distribution::gamma(count * outage.mean, variance)));
  return result;
}

/// The waits that a surge adds, weighted by packets per packet that arrives between outages.
class SurgeWaits {
 public:
  SurgeWaits(const RingLoad& ring, const Outage& outage, const Surge& surge)
      : ring_(ring),
        outage_(outage),
        dam_(surge.dam),
        pace_(ring.arrivals + surge.drain),
        each_((1 + dam_.busy_rate * outage.mean) / pace_) {
    for (const Branch& length : branches_of(outage.mean, outage.scv)) add_outage(length);
    for (const Stratum& stratum : dam_.strata) {
      if (stratum.mass < 1e-15) continue;
      const double level = stratum.first / stratum.mass;
      add(stratum.mass, {}, {level, stratum.second / stratum.mass - level * level});
    }
  }

  const Distribution& waits() const { return waits_; }
  /// The share of the delivered packets that have one.
  double share() const { return weight_ / (weight_ + dam_.empty); }

 private:
  /// A wait for the `rest` of an outage and for some `packets`, with the outages among them.
  void add(double weight, const Moments& rest, const Moments& packets) {
    const double struck =
        dam_.busy_rate * packets.mean / pace_ * outage_.mean * outage_.mean * (1 + outage_.scv);
    const double variance = rest.variance + packets.variance * each_ * each_ + struck;
    waits_.add(weight, Distribution::gamma(rest.mean + packets.mean * each_, variance));
    weight_ += weight;
  }

  /// A packet that comes t into an outage of length T waits T - gain·t, for t until the ring is
  /// full.
  void add_outage(const Branch& length) {
    const auto& [low, high] = dam_.strata;
    const double level = low.first + high.first;
    const double open = std::max(ring_.slots - level, 1e-9) / ring_.arrivals;
    const double gain = 1 - ring_.arrivals * each_;
    const auto over = upper_moments(length, open);
    const auto within = lower_moments(length, open);
    const double time = within[1] + open * over[0];
    const double elapsed = (within[2] + open * open * over[0]) / (2 * time);
    const double rest = (within[2] + open * over[1]) / time - elapsed;
    const double mean = rest + (1 - gain) * elapsed;
    const double second = within[3] * (1 - gain + gain * gain / 3) +
                          open * (over[2] - gain * open * (over[1] - gain * open * over[0] / 3));
    add(length.weight * time * dam_.jumps, {rest, second / time - mean * mean},
        {level + ring_.arrivals * elapsed, low.second + high.second - level * level});
  }

  const RingLoad& ring_;
  const Outage& outage_;
  const DamSolution& dam_;
  /// The packets that the backlogged ring gives per second of running, and the time for each.
  double pace_;
  double each_;
  Distribution waits_;
  double weight_ = 0;
};

}  // namespace

Distribution surge_latency(const RingLoad& ring, const Outage& outage, const Surge& surge,
                           const Distribution& plain, double hits, double mean) {
  const Distribution calm = strike(plain, outage, hits);
  if (!surge.drains) return calm.scaled(mean / calm.mean());

  // What the surges miss of the mean goes half to their number and half to their size.
  const SurgeWaits added(ring, outage, surge);
  const double wanted = (mean - calm.mean()) / (added.share() * added.waits().mean() + 1e-300);
  const double factor = std::clamp(wanted, 0.25, 4.0);
  const double more = std::min(std::sqrt(factor), 1 / (added.share() + 1e-300));
  const Distribution pass =
      strike(Distribution::gamma(plain.mean(), plain.variance()), outage, hits);
  Distribution latency;
  latency.add(1 - added.share() * more, calm);
  latency.add(added.share() * more, sum(pass, added.waits().scaled(factor / more)));
  return latency.scaled(mean / latency.mean());
}

}  // namespace sojourn::polling
