#include "model/fifo/latency.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

namespace sojourn::fifo {
namespace {

/// Each pass round a loop replaces more of the first guess, a gamma, by the true shape.
constexpr int loop_passes = 4;

const Service& service_at(const Routes& routes, std::size_t visit) {
  return routes.stations[routes.visits[visit].station].service;
}

/// What is left of `later` once `coupling` times the earlier visit's time is taken out of it.
Wait independent_part(const Wait& later, const Wait& earlier, const Service& service,
                      double coupling) {
  const double mean = later.mean - coupling * (earlier.mean + service.time);
  if (mean <= 0) return {};
  const double explained =
      coupling * coupling * (earlier.variance() + service.scv * service.time * service.time);
  const double second = 1 + std::max(later.variance() - explained, 0.0) / (mean * mean);
  const double chance = std::min(later.chance, 2 / second);
  if (chance * second <= 1) return {.mean = mean, .chance = 1 / second, .second = 1, .third = 1};
  return {.mean = mean, .chance = chance, .second = chance * second, .third = 0};
}

/// A wait that grows with an earlier time at the same station is counted as stretching that time.
Distribution itinerary_distribution(const Routes& routes, const VisitWaits& waits,
                                    const Itinerary& itinerary) {
  std::vector<double> stretch(itinerary.last - itinerary.first + 1, 1);
  Distribution total;
  for (std::size_t visit = itinerary.last + 1; visit-- > itinerary.first;) {
    const Service& service = service_at(routes, visit);
    const double factor = stretch[visit - itinerary.first];
    Wait wait = waits.waits[visit];
    if (waits.coupling[visit] > 0) {
      const std::size_t earlier = *routes.visits[visit].earlier;
      const double coupling =
          std::min(waits.coupling[visit], wait.mean / (waits.waits[earlier].mean + service.time));
      stretch[earlier - itinerary.first] += coupling * factor;
      wait = independent_part(wait, waits.waits[earlier], service, coupling);
    }
    const Distribution here = sojourn_distribution(wait, service).scaled(factor);
    total = visit == itinerary.last ? here : sum(here, total).condensed();
  }
  return total;
}

/// `here`, followed by what lies ahead of the packets that `visit` forwards.
Distribution with_onward(const Distribution& here, const Visit& visit,
                         const std::vector<Distribution>& ahead) {
  if (visit.next.empty()) return here;
  Distribution onward;
  if (leaving_share(visit) > 0) onward.add(leaving_share(visit), Distribution::constant(0));
  for (const Link& link : visit.next) onward.add(link.share, ahead[link.to]);
  return sum(here, onward.condensed()).condensed();
}

/// Gammas with the exact first two moments, which passes round the loops then keep.
std::vector<Distribution> first_guess(const Routes& routes, const Routing& routing,
                                      const VisitWaits& waits) {
  std::vector<double> times(routes.visits.size());
  for (std::size_t visit = 0; visit < times.size(); ++visit) {
    times[visit] = waits.waits[visit].mean + service_at(routes, visit).time;
  }
  const std::vector<double> means = routing.totals(times);
  std::vector<double> squares = means;
  for (std::size_t visit = 0; visit < times.size(); ++visit) {
    if (std::isinf(means[visit])) continue;
    const Service& service = service_at(routes, visit);
    squares[visit] = waits.waits[visit].variance() + service.scv * service.time * service.time +
                     times[visit] * (2 * means[visit] - times[visit]);
  }
  squares = routing.totals(squares);
  std::vector<Distribution> guess(times.size(), Distribution::unbounded());
  for (std::size_t visit = 0; visit < times.size(); ++visit) {
    if (std::isinf(means[visit])) continue;
    guess[visit] = Distribution::gamma(means[visit],
                                       std::max(squares[visit] - means[visit] * means[visit], 0.0));
  }
  return guess;
}

}  // namespace

std::vector<Distribution> latency_distributions(const Routes& routes, const Routing& routing,
                                                const VisitWaits& waits) {
  std::vector<bool> is_transit(routes.visits.size());
  for (const auto& [name, device] : routes.switches) is_transit[device.transit] = true;
  std::vector<bool> needed(routes.visits.size());
  for (const Visit& visit : routes.visits) {
    for (const Link& link : visit.next) needed[link.to] = is_transit[link.to];
  }

  std::vector<Distribution> ahead = routing.has_loops()
                                        ? first_guess(routes, routing, waits)
                                        : std::vector<Distribution>(routes.visits.size());
  for (int pass = 0; pass < (routing.has_loops() ? loop_passes : 1); ++pass) {
    for (const std::size_t visit : std::views::reverse(routing.order())) {
      if (!needed[visit]) continue;
      const Distribution here = sojourn_distribution(waits.waits[visit], service_at(routes, visit));
      ahead[visit] = with_onward(here, routes.visits[visit], ahead);
    }
  }
  for (const auto& [name, device] : routes.switches) {
    for (const Itinerary& itinerary : device.itineraries) {
      ahead[itinerary.first] = with_onward(itinerary_distribution(routes, waits, itinerary),
                                           routes.visits[itinerary.last], ahead);
    }
  }
  return ahead;
}

}  // namespace sojourn::fifo
