#include "model/fifo/returns.hpp"

#include <algorithm>
#include <numeric>

namespace sojourn::fifo {
namespace {

/// Longer and rarer loops leave no trace worth their cost.
constexpr std::size_t longest_loop = 5;
constexpr double rarest_loop = 0.01;

/// The loops from `transit` back to it, with their shares of what the switch may forward.
std::vector<Return> short_loops(const Routes& routes, std::size_t transit) {
  std::vector<Return> loops;
  std::vector<Return> open(1);
  while (!open.empty()) {
    const Return way = std::move(open.back());
    open.pop_back();
    for (const auto& [to, share] :
         routes.visits[way.away.empty() ? transit : way.away.back()].next) {
      if (way.share * share < rarest_loop) continue;
      if (to == transit) {
        loops.push_back({way.share * share, way.away});
      } else if (way.away.size() < longest_loop) {
        open.push_back({way.share * share, way.away});
        open.back().away.push_back(to);
      }
    }
  }
  return loops;
}

}  // namespace

std::vector<std::vector<Return>> find_returns(const Routes& routes, const Flows& flows,
                                              bool has_loops) {
  std::vector<std::vector<Return>> returns(routes.visits.size());
  for (std::size_t visit = 0; visit < returns.size(); ++visit) {
    const auto& earlier = routes.visits[visit].earlier;
    if (!earlier) continue;
    std::vector<std::size_t>& away = returns[visit].emplace_back().away;
    away.resize(visit - *earlier - 1);
    std::iota(away.begin(), away.end(), *earlier + 1);
  }
  if (!has_loops) return returns;
  for (const auto& [name, device] : routes.switches) {
    const double transit = flows.visits[device.transit];
    if (transit == 0) continue;
    double forwardable = transit;
    for (const Itinerary& itinerary : device.itineraries) {
      if (!routes.visits[itinerary.last].next.empty()) forwardable += flows.visits[itinerary.last];
    }
    returns[device.transit] = short_loops(routes, device.transit);
    for (Return& loop : returns[device.transit]) {
      loop.share = std::min(loop.share * forwardable / transit, 1.0);
    }
  }
  return returns;
}

}  // namespace sojourn::fifo
