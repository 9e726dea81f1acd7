#include "model/fifo/flows.hpp"

#include <algorithm>
#include <cmath>
#include <ranges>

namespace sojourn::fifo {
namespace {

constexpr int most_flow_sweeps = 20'000;
constexpr double flow_tolerance = 1e-13;

void add_up_stations(const Routes& routes, Flows& flows) {
  for (StationFlow& station : flows.stations) station.arrivals = 0;
  for (std::size_t visit = 0; visit < routes.visits.size(); ++visit) {
    flows.stations[routes.visits[visit].station].arrivals += flows.visits[visit];
  }
  for (std::size_t index = 0; index < routes.stations.size(); ++index) {
    StationFlow& station = flows.stations[index];
    station.load = station.arrivals / routes.stations[index].capacity();
  }
}

/// Repeats `sweep`, which returns its largest relative change, until nothing moves.
template <typename Sweep>
Convergence settle(Sweep sweep) {
  Convergence result{.status = Convergence::Status::not_converged};
  while (result.iterations < most_flow_sweeps) {
    ++result.iterations;
    result.residual = sweep();
    if (result.residual < flow_tolerance) {
      result.status = Convergence::Status::converged;
      break;
    }
  }
  return result;
}

double relative_change(double from, double to) {
  return from == to ? 0 : std::abs(to - from) / std::max(from, to);
}

/// Gauss-Seidel sweeps in which each station shares its capacity in proportion to arrivals.
Convergence throttle(const Routes& routes, const Routing& routing, Flows& flows) {
  const std::size_t size = routes.visits.size();
  for (std::size_t visit = 0; visit < size; ++visit) {
    const double capacity = routes.stations[routes.visits[visit].station].capacity();
    flows.visits[visit] = std::min(flows.visits[visit], capacity);
  }
  add_up_stations(routes, flows);
  // What has reached each visit since it was last updated. Links that close a loop deliver for
  // the next sweep.
  std::vector<double> inflow(size);
  std::vector<bool> passed(size);
  for (const std::size_t visit : routing.order()) {
    passed[visit] = true;
    for (const Link& link : routes.visits[visit].next) {
      if (passed[link.to]) inflow[link.to] += flows.visits[visit] * link.share;
    }
  }
  return settle([&] {
    double change = 0;
    for (const std::size_t index : routing.order()) {
      const Visit& visit = routes.visits[index];
      const double rate = visit.entering + inflow[index];
      inflow[index] = 0;
      change = std::max(change, relative_change(flows.visits[index], rate));
      StationFlow& station = flows.stations[visit.station];
      station.load += (rate - flows.visits[index]) / routes.stations[visit.station].capacity();
      flows.visits[index] = rate;
      for (const Link& link : visit.next) inflow[link.to] += rate * station.served() * link.share;
    }
    add_up_stations(routes, flows);
    return change;
  });
}

void find_delivered(const Routes& routes, const Routing& routing, Flows& flows) {
  for (std::size_t visit = 0; visit < routes.visits.size(); ++visit) {
    flows.delivered[visit] = routing.trapped(visit) ? 0 : 1;
  }
  settle([&] {
    double change = 0;
    for (const std::size_t index : std::views::reverse(routing.order())) {
      const Visit& visit = routes.visits[index];
      double share = leaving_share(visit);
      for (const Link& link : visit.next) share += link.share * flows.delivered[link.to];
      share = std::min(share, 1.0) * flows.stations[visit.station].served();
      change = std::max(change, std::abs(share - flows.delivered[index]));
      flows.delivered[index] = share;
    }
    return change;
  });
}

}  // namespace

Flows solve_flows(const Routes& routes, const Routing& routing) {
  std::vector<double> entering;
  entering.reserve(routes.visits.size());
  for (const Visit& visit : routes.visits) entering.push_back(visit.entering);

  Flows flows{.visits = routing.rates(entering),
              .stations = std::vector<StationFlow>(routes.stations.size()),
              .delivered = std::vector<double>(routes.visits.size(), 1)};
  flows.offered = flows.visits;
  add_up_stations(routes, flows);
  bool overloaded = false;
  for (StationFlow& station : flows.stations) {
    station.demand = station.load;
    overloaded = overloaded || station.load > 1;
  }
  if (overloaded) flows.convergence = throttle(routes, routing, flows);
  if (overloaded || routing.has_loops()) find_delivered(routes, routing, flows);
  return flows;
}

}  // namespace sojourn::fifo
