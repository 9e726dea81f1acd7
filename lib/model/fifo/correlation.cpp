#include "model/fifo/correlation.hpp"

#include <algorithm>
#include <cmath>

#include "model/fifo/bunching.hpp"
#include "model/fifo/transient.hpp"

namespace sojourn::fifo {

VisitWaits correlated_waits(const Routes& routes, const Flows& /*flows*/,
                            const std::vector<Wait>& poisson, const std::vector<bool>& /*fixed*/) {
  VisitWaits result{.coupling = std::vector<double>(routes.visits.size())};
  for (const Visit& visit : routes.visits) result.waits.push_back(poisson[visit.station]);
  return result;
}

}  // namespace sojourn::fifo
