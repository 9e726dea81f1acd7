#include "model/fifo/solution.hpp"

#include <cmath>

#include "model/fifo/diffusion.hpp"

namespace sojourn::fifo {
namespace {

Routes routes_by_method(const Network& network, const std::map<std::string, Requests>& guests) {
  Routes routes = lay_routes(network, guests);
  if (network.method == Method::jackson) {
    for (Station& station : routes.stations) station.service.scv = 1;
  }
  return routes;
}

}  // namespace

Solution::Solution(const Network& network, const std::map<std::string, Requests>& guests,
                   const std::map<std::string, Wait>& known)
    : method(network.method),
      routes(routes_by_method(network, guests)),
      routing(routes.visits),
      flows(solve_flows(routes, routing)) {
  for (std::size_t index = 0; index < routes.stations.size(); ++index) {
    const StationFlow& flow = flows.stations[index];
    stations.push_back(poisson_wait(routes.stations[index], flow.saturated() ? 1 : flow.load));
  }
  if (method == Method::diffusion || method == Method::modified_diffusion) {
    const auto means = diffusion_waits(routes, flows, method == Method::modified_diffusion);
    for (std::size_t index = 0; index < means.size(); ++index) stations[index].mean = means[index];
  }
  if (method != Method::automatic) {
    visits.coupling.resize(routes.visits.size());
    for (const Visit& visit : routes.visits) visits.waits.push_back(stations[visit.station]);
    return;
  }

  std::vector<bool> fixed(stations.size());
  for (const auto& [name, wait] : known) {
    stations[routes.controllers.at(name)] = wait;
    fixed[routes.controllers.at(name)] = true;
  }
  visits = correlated_waits(routes, routing, flows, stations, fixed);
  std::vector<double> queued(stations.size());
  for (std::size_t visit = 0; visit < routes.visits.size(); ++visit) {
    if (flows.visits[visit] == 0) continue;
    queued[routes.visits[visit].station] += flows.visits[visit] * visits.waits[visit].mean;
  }
  for (std::size_t index = 0; index < stations.size(); ++index) {
    const double arrivals = flows.stations[index].arrivals;
    if (arrivals > 0) stations[index].mean = queued[index] / arrivals;
  }
}

}  // namespace sojourn::fifo
