#include "model/fifo/queue.hpp"

#include <cmath>
#include <limits>

#include "model/fifo/many_servers.hpp"

namespace sojourn::fifo {
namespace {

/// E[S^k] / E[S]^k for k = 2, 3 and 4.
std::array<double, 3> service_moments(const Service& service) {
  const double scv = service.scv;
  if (scv <= 1) {
    return {1 + scv, (1 + scv) * (1 + 2 * scv), (1 + scv) * (1 + 2 * scv) * (1 + 3 * scv)};
  }
  const Phases phases = balanced_phases({.time = 1, .scv = scv});
  const double a = phases.mean[0];
  const double b = phases.mean[1];
  return {a + b, 3 * (a * a + b * b), 12 * (a * a * a + b * b * b)};
}

/// Takács's recurrence. A wait is a geometric number, one at least, of residual service times.
Wait single_server_wait(const Service& service, double load) {
  const auto [s2, s3, s4] = service_moments(service);
  const double r1 = s2 / 2;
  const double r2 = s3 / 3;
  const double r3 = s4 / 4;
  const double odds = load / (1 - load);
  const double m1 = r1 / (1 - load);
  const double m2 = (r2 + 2 * r1 * load * m1) / (1 - load);
  const double m3 = r3 / (1 - load) + 3 * odds * (r2 * m1 + r1 * m2);
  return {.mean = load * m1 * service.time,
          .chance = load,
          .second = m2 / (m1 * m1),
          .third = m3 / (m1 * m1 * m1)};
}

Distribution exponential(double mean) {
  return Distribution::gamma(mean, mean * mean);
}

Distribution service_distribution(const Service& service) {
  const double time = service.time;
  if (service.scv <= 1) return Distribution::gamma(time, service.scv * time * time);
  const Phases phases = balanced_phases({time, service.scv});
  Distribution result;
  for (const int phase : {0, 1}) result.add(phases.share[phase], exponential(phases.mean[phase]));
  return result;
}

Distribution wait_distribution(const Wait& wait) {
  if (wait.chance <= 0 || wait.mean <= 0) return Distribution::constant(0);
  const double mean = wait.mean / wait.chance;
  Distribution result;
  if (wait.chance < 1) result.add(1 - wait.chance, Distribution::constant(0));
  // Two exponentials match three moments where they can, which is exact for M/H2/1.
  const double r2 = wait.second / 2;
  const double r3 = wait.third / 6;
  if (r2 < 1 + 1e-6 || r3 <= r2 * r2 * (1 + 1e-9)) {
    result.add(wait.chance, Distribution::gamma(mean, mean * mean * (wait.second - 1)));
    return result;
  }
  const double total = (r3 - r2) / (r2 - 1);
  const double product = total - r2;
  const double slow = (total + std::sqrt(total * total - 4 * product)) / 2;
  const double fast = product / slow;
  const double slow_share = (1 - fast) / (slow - fast);
  result.add(wait.chance * (1 - slow_share), exponential(mean * fast));
  result.add(wait.chance * slow_share, exponential(mean * slow));
  return result;
}

}  // namespace

Phases balanced_phases(const Service& service) {
  const double rare = (1 - std::sqrt((service.scv - 1) / (service.scv + 1))) / 2;
  return {.share = {1 - rare, rare},
          .mean = {service.time / (2 * (1 - rare)), service.time / (2 * rare)}};
}

double erlang_c(int servers, double load) {
  const double offered = servers * load;
  double blocking = 1;
  for (int n = 1; n <= servers; ++n) blocking = offered * blocking / (n + offered * blocking);
  return blocking / (1 - load * (1 - blocking));
}

Wait poisson_wait(const Station& station, double load) {
  if (load >= 1) return {.mean = std::numeric_limits<double>::infinity(), .chance = 1};
  const Wait pooled = single_server_wait({1 / station.capacity(), station.service.scv}, load);
  return station.servers == 1 ? pooled : many_server_wait(station, load, pooled);
}

Distribution sojourn_distribution(const Wait& wait, const Service& service) {
  if (std::isinf(wait.mean)) return Distribution::unbounded();
  // As in M/M/1, where the sum is exponential again.
  const double mean = wait.mean + service.time;
  if (service.scv == 1 &&
      std::abs(wait.variance() - wait.mean * (mean + service.time)) <= 1e-9 * mean * mean) {
    return exponential(mean);
  }
  return sum(wait_distribution(wait), service_distribution(service));
}

}  // namespace sojourn::fifo
