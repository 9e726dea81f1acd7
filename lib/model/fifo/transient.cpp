#include "model/fifo/transient.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::fifo {
namespace {

/// One minus the Laplace transform of a service time of mean 1. The complement keeps its digits
/// for small arguments.
class Complement {
 public:
  struct Point {
    double value;
    double slope;
  };

  explicit Complement(double scv) : scv_(scv) {
    if (scv >= 1) phases_ = balanced_phases({1, scv});
  }

  Point operator()(double x) const {
    if (scv_ >= 1) {
      const double a = 1 / (1 + x * phases_.mean[0]);
      const double b = 1 / (1 + x * phases_.mean[1]);
      return {x * (a + b) / 2, (a * a + b * b) / 2};
    }
    const double value = -std::expm1(scv_ < 1e-12 ? -x : -std::log1p(scv_ * x) / scv_);
    return {value, (1 - value) / (1 + scv_ * x)};
  }

 private:
  double scv_;
  Phases phases_{};
};

}  // namespace

Transient transient(const Service& service, double load, double horizon) {
  const double rho = std::clamp(load, 0.0, 0.9999);
  const double theta = std::clamp(service.time / horizon, 1e-9, 1e9);
  const Complement q(service.scv);

  // eta - rho q(eta) = theta is convex, so Newton's method descends from this upper bound.
  double eta = std::min(theta + rho, theta / (1 - rho));
  for (int step = 0; step < 60; ++step) {
    const auto [value, slope] = q(eta);
    const double change = (eta - rho * value - theta) / (1 - rho * slope);
    eta -= change;
    if (change < 1e-8 * eta) break;
  }
  const double unfinished = q(eta).value;
  // The chances of having emptied within the horizon: from any moment, and after a departure.
  const double emptied_on_average = (1 - rho) * eta / theta;
  const double response = std::min(emptied_on_average * (1 - unfinished), 1.0);
  if (service.scv == 1) return {.response = response};
  const double overtaken = q(rho * unfinished).value;
  const double emptied = (1 - rho) * unfinished * (1 - overtaken) / (unfinished - overtaken);
  const double unserved = q(theta).value;
  return {
      .bunching = (1 - unserved) / unserved * (1 - theta * emptied / eta) - rho / theta,
      .echo = service.time * (rho * (1 - service.scv) / 2 + (emptied - emptied_on_average) / eta),
      .response = response};
}

}  // namespace sojourn::fifo
