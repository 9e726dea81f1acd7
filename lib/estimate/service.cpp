#include "estimate/service.hpp"

#include <algorithm>
#include <cmath>

#include "network/limits.hpp"

namespace sojourn {

void scale_time(Service& service, double factor) {
  if (!service.known()) return;
  service.time = std::clamp(service.time * factor, limits::shortest_time, limits::longest_time);
}

void ServiceEstimator::add(double seconds, double visits, const Count& busy,
                           const Count& busy_squared) {
  if (visits <= 0 || busy.value_or(0) <= 0) return;
  // Sums with and without squares do not mix.
  const bool squares = busy_squared.value_or(0) > 0;
  if (squares != squares_) *this = {};
  squares_ = squares;
  time_.add(seconds, *busy, visits, busy_squared.value_or(0));
}

Service ServiceEstimator::fit(Service stated) const {
  if (!measured()) return stated;
  const double mean = *time_.value();
  stated.time = std::clamp(mean, limits::shortest_time, limits::longest_time);
  // A handful of visits would show too little variance.
  if (squares_ && time_.events() >= 30) {
    stated.scv = std::clamp(*time_.companion() / (mean * mean) - 1, 0.0, limits::scv);
  }
  return stated;
}

double ServiceEstimator::uncertainty() const {
  if (!measured()) return 1;
  return std::exp(2 * std::sqrt(fit({}).scv / std::max(time_.events(), 1.0)));
}

}  // namespace sojourn
