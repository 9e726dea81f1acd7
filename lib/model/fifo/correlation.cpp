#include "model/fifo/correlation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "model/fifo/bunching.hpp"
#include "model/fifo/returns.hpp"
#include "model/fifo/transient.hpp"

namespace sojourn::fifo {
namespace {

constexpr int most_sweeps = 200;
constexpr double level_tolerance = 1e-7;
/// Where so few packets wait, a correction would be rounding noise.
constexpr double idle_load = 1e-9;
/// The queue that a burst builds, over the extra packets ahead of one that is in a burst. Fitted
/// to simulated 99th percentiles of random networks.
constexpr double burst_queue_length = 4;

/// Constant service reacts to bunching more sharply than smooth horizons can show, above all to
/// even spacing that nothing thins or mixes with. Fitted to simulated lines of switches.
double evenness_gain(double bunching, const Stream& stream, const Service& service) {
  const double evenness = std::max(1 - service.scv, 0.0);
  if (bunching > 0) return 1 + 0.08 * evenness;
  return 1 + 0.4 * stream.of_arrivals * stream.of_departures * std::pow(evenness, 4);
}

/// The part of a mean wait that bursts have `caused` falls on the few packets that meet one.
void add_bursts(Wait& wait, double caused, double burst_queue) {
  const double share = std::min(caused / wait.mean, 1.0);
  const double longer = std::max(burst_queue * wait.chance / wait.mean - 1, 0.0);
  wait.second += 2 * share * longer;
  wait.third += 6 * share * longer * (4 + longer);
}

/// Spaced packets wait less here because they have waited before, and the same packets wait long in
/// both places. Times are summed as if independent, so this wait takes on the covariance.
void add_covariance(Wait& wait, double correlation, double deviation_before) {
  const double deviation = std::sqrt(wait.variance()) / wait.mean;
  const double covariance =
      correlation * deviation * std::min(deviation_before / wait.mean, 2 * deviation);
  const double growth = 1 + 2 * covariance * wait.chance / wait.second;
  wait.second *= growth;
  wait.third *= growth * growth;
}

/// What a station still shows of a packet's last departure when the packet is back.
struct Memory {
  double echo = 0;
  /// The chance that a packet more in the queue then is still one more now.
  double kept = 0;
};

class Correction {
 public:
  Correction(const Routes& routes, const Flows& flows, bool has_loops,
             const std::vector<Wait>& poisson, const std::vector<bool>& fixed)
      : routes_(routes),
        flows_(flows),
        poisson_(poisson),
        streams_(find_streams(routes, flows)),
        returns_(find_returns(routes, flows, has_loops)),
        pooled_(pool_stations(routes, flows, poisson)),
        bunching_(pooled_, streams_),
        places_(routes.stations.size()),
        bias_(routes.visits.size()),
        bunched_(routes.visits.size()) {
    result_.coupling.resize(routes.visits.size());
    for (std::size_t visit = 0; visit < routes.visits.size(); ++visit) {
      const std::size_t station = routes.visits[visit].station;
      const Wait& wait = result_.waits.emplace_back(poisson[station]);
      if (fixed[station] || wait.chance < idle_load || std::isinf(wait.mean)) continue;
      places_[station].visits.push_back(visit);
      places_[station].wait = wait.mean;
    }
  }

  VisitWaits solve() && {
    Convergence& convergence = result_.convergence;
    convergence.status = Convergence::Status::not_converged;
    while (convergence.iterations < most_sweeps) {
      ++convergence.iterations;
      convergence.residual = 0;
      for (std::size_t station = 0; station < places_.size(); ++station) {
        convergence.residual = std::max(convergence.residual, update(station));
      }
      if (convergence.residual < level_tolerance) {
        convergence.status = Convergence::Status::converged;
        break;
      }
    }
    for (std::size_t station = 0; station < places_.size(); ++station) shape_tails(station);
    return std::move(result_);
  }

 private:
  /// A station's part in the fixed point. One that is left as it is has no visits here.
  struct Place {
    std::vector<std::size_t> visits;
    /// Means over its visits.
    double bias = 0;
    double wait = 0;
  };

  /// The mean of a figure over a station's packets.
  template <typename Figure>
  double mean_at(std::size_t station, Figure figure) const {
    double total = 0;
    for (const std::size_t visit : places_[station].visits)
      total += flows_.visits[visit] * figure(visit);
    return total / flows_.stations[station].arrivals;
  }

  Memory memory(std::size_t station, const Return& way) const {
    double mean = 0;
    double variance = 0;
    for (const std::size_t visit : way.away) {
      const Service& service = routes_.stations[routes_.visits[visit].station].service;
      mean += result_.waits[visit].mean + service.time;
      variance += result_.waits[visit].variance() + service.scv * service.time * service.time;
    }
    if (std::isinf(mean)) return {};
    const Phases away =
        balanced_phases({mean, mean > 0 ? std::max(variance / (mean * mean), 1.0) : 1});
    Memory memory;
    for (const std::size_t phase : {0, 1}) {
      const Transient after =
          transient(pooled_[station].service, pooled_[station].load, away.mean[phase]);
      memory.echo += way.share * away.share[phase] * after.echo;
      memory.kept += way.share * away.share[phase] * (1 - after.response);
    }
    return memory;
  }

  Horizons horizons_at(std::size_t station) const {
    return horizons(pooled_[station], places_[station].wait / poisson_[station].chance);
  }

  /// The packets just ahead of one of this visit, beyond chance.
  double extra_ahead(std::size_t visit, const Horizons& felt, double kept) const {
    double extra = routes_.visits[visit].companions;
    for (const auto& [index, share] : streams_.feeds[visit]) {
      const Stream& stream = streams_.streams[index];
      auto [own, inherited] = bunching_.over(index, felt);
      own *= evenness_gain(own, stream, pooled_[stream.to].service);
      // What comes round from this station itself is in the echo, as far as that lasts.
      if (stream.from == stream.to) own = 0;
      extra += share * (own + (1 - kept) * inherited);
    }
    return extra;
  }

  /// Returns the largest relative change of a visit's time.
  double update(std::size_t station) {
    Place& place = places_[station];
    if (place.visits.empty()) return 0;
    const Pooled& here = pooled_[station];
    const Horizons felt = horizons_at(station);
    for (const std::size_t visit : place.visits) {
      Memory before;
      for (const Return& way : returns_[visit]) {
        const Memory part = memory(station, way);
        before = {before.echo + part.echo, std::min(before.kept + part.kept, 1.0)};
      }
      bunched_[visit] = here.contention * here.service.time * extra_ahead(visit, felt, before.kept);
      bias_[visit] = bunched_[visit] + here.variability * before.echo;
      if (const auto& earlier = routes_.visits[visit].earlier) {
        result_.coupling[visit] = before.kept * here.load * here.contention;
        // The earlier visit's companions are ahead again, and so are their own returns.
        bias_[visit] += result_.coupling[visit] * (bias_[*earlier] - place.bias) +
                        2 * before.kept * bunched_[*earlier];
      }
    }
    // The biases answer a change of their mean by up to the opposite, so a full step would swing.
    place.bias +=
        (mean_at(station, [&](std::size_t visit) { return bias_[visit]; }) - place.bias) * 2 / 3;

    const double poisson = poisson_[station].mean;
    const double work =
        std::max(poisson + here.load * place.bias / (1 - here.load), poisson * (1 - here.load));
    double change = 0;
    for (const std::size_t visit : place.visits) {
      const double wait = std::max(work + bias_[visit], 0.0);
      const double before = std::exchange(result_.waits[visit].mean, wait);
      change = std::max(change, std::abs(wait - before) / (before + here.service.time));
    }
    place.wait = mean_at(station, [&](std::size_t visit) { return result_.waits[visit].mean; });
    return change;
  }

  /// The longest queue that bursts build at a station, in seconds.
  double burst_queue(std::size_t station) const {
    const Horizons felt = horizons_at(station);
    double packets = 0;
    for (const std::size_t visit : places_[station].visits) {
      for (const Feed& feed : streams_.feeds[visit]) {
        const auto [own, inherited] = bunching_.over(feed.stream, felt);
        const double in_burst = pooled_[streams_.streams[feed.stream].from].load;
        packets = std::max(packets, (own + inherited) / std::clamp(in_burst, 0.25, 1.0));
      }
    }
    return burst_queue_length * packets * pooled_[station].service.time;
  }

  /// The standard deviation of the wait just before a visit, as far as its packets keep together.
  double deviation_before(std::size_t visit) const {
    double deviation = 0;
    for (const auto& [index, share] : streams_.feeds[visit]) {
      const Stream& stream = streams_.streams[index];
      if (std::isinf(poisson_[stream.from].mean)) continue;
      deviation +=
          share * std::pow(stream.of_departures, 2) * std::sqrt(poisson_[stream.from].variance());
    }
    return deviation;
  }

  void shape_tails(std::size_t station) {
    if (places_[station].visits.empty()) return;
    const Pooled& here = pooled_[station];
    const double burst = burst_queue(station);
    const double work = mean_at(station, [&](std::size_t visit) { return bunched_[visit]; }) *
                        here.load / (1 - here.load);
    for (const std::size_t visit : places_[station].visits) {
      Wait& wait = result_.waits[visit];
      if (wait.mean == 0) continue;
      const double companions = here.contention * routes_.visits[visit].companions;
      wait.chance += (1 - wait.chance) * companions / (1 + companions);
      const double caused = work + bunched_[visit];
      if (caused > 0) {
        add_bursts(wait, caused, burst);
      } else {
        add_covariance(wait, -caused / (wait.mean - caused), deviation_before(visit));
      }
    }
  }

  const Routes& routes_;
  const Flows& flows_;
  const std::vector<Wait>& poisson_;
  Streams streams_;
  std::vector<std::vector<Return>> returns_;
  std::vector<Pooled> pooled_;
  Bunching bunching_;
  std::vector<Place> places_;
  /// By visit: its wait less the station's mean work, and the part of that which bunching causes.
  std::vector<double> bias_;
  std::vector<double> bunched_;
  VisitWaits result_;
};

}  // namespace

VisitWaits correlated_waits(const Routes& routes, const Routing& routing, const Flows& flows,
                            const std::vector<Wait>& poisson, const std::vector<bool>& fixed) {
  return Correction(routes, flows, routing.has_loops(), poisson, fixed).solve();
}

}  // namespace sojourn::fifo
