#include "model/fifo/diffusion.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "model/fifo/streams.hpp"

namespace sojourn::fifo {

std::vector<double> diffusion_waits(const Routes& routes, const Flows& flows, bool modified) {
  std::vector<double> arrival_scv(routes.stations.size(), 1);
  for (const Stream& stream : find_streams(routes, flows).streams) {
    arrival_scv[stream.to] +=
        (routes.stations[stream.from].service.scv - 1) * stream.of_departures * stream.of_arrivals;
  }
  std::vector<double> waits(routes.stations.size(), std::numeric_limits<double>::infinity());
  for (std::size_t index = 0; index < waits.size(); ++index) {
    if (flows.stations[index].saturated()) continue;
    const Service& service = routes.stations[index].service;
    const double load = flows.stations[index].load;
    const double spread =
        (load * std::max(arrival_scv[index], 0.0) + service.scv) / (2 * (1 - load));
    if (modified || spread == 0) {
      waits[index] = service.time * spread;
    } else {
      waits[index] = service.time / std::expm1(1 / spread);
    }
  }
  return waits;
}

}  // namespace sojourn::fifo
