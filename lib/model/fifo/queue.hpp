#pragma once

// One station by itself, with Poisson arrivals and first-come service (M/G/c). Seconds.

#include <array>

#include "model/distribution.hpp"
#include "model/fifo/routes.hpp"

namespace sojourn::fifo {

/// The time before service starts.
struct Wait {
  /// Over all packets; infinite at a saturated station.
  double mean = 0;
  /// The share of packets that wait at all.
  double chance = 0;
  /// The second and third moments of their waits, in units of their mean. These are exponential.
  double second = 2;
  double third = 6;

  double variance() const { return chance > 0 ? mean * (second * (mean / chance) - mean) : 0; }
};

/// Two exponential phases, of which a packet takes one.
struct Phases {
  std::array<double, 2> share;
  std::array<double, 2> mean;
};

/// The two phases with balanced means that stand for an `scv` of 1 or more.
Phases balanced_phases(const Service& service);

/// Erlang's C formula: the share of packets that wait for one of `servers` exponential servers,
/// each busy for the share `load` of its time.
double erlang_c(int servers, double load);

/// Exact for one server (Pollaczek and Khinchine); see many_servers.hpp for more.
Wait poisson_wait(const Station& station, double load);

/// Waiting and service together.
Distribution sojourn_distribution(const Wait& wait, const Service& service);

}  // namespace sojourn::fifo
