#pragma once

// One core and its rings: the unit that every polling method solves. Times are in seconds on this
// core, rates in packets per second.

#include <vector>

#include "model/distribution.hpp"
#include "sojourn/network.hpp"
#include "sojourn/report.hpp"

namespace sojourn::polling {

struct RingLoad {
  /// Positive, and including packets back from the controller.
  double arrivals = 0;
  int slots = 0;
  /// The most that a visit takes: the batch, or all slots if those are fewer.
  int limit = 0;
  Service service;
  /// How many such rings the core has. Only method `auto` merges equal rings.
  int count = 1;

  bool operator==(const RingLoad&) const = default;
};

struct CoreLoad {
  /// In the order of their visits.
  std::vector<RingLoad> rings;
  double batch_time = 0;
  double poll_time = 0;
  double burst = 1;
  Upcall upcall;
  Stalls stalls;

  bool operator==(const CoreLoad&) const = default;
};

struct RingSolution {
  double loss = 0;
  /// The mean number of filled slots.
  double backlog = 0;
  /// One pass, from entering the ring to the end of the visit.
  Distribution latency;
};

struct CoreSolution {
  std::vector<RingSolution> rings;
  double utilization = 0;
  /// Visits that find packets, per second.
  double batches = 0;
  Convergence convergence;
};

/// The length of a visit that takes all it may, without the poll time.
inline double full_visit(const CoreLoad& core, const RingLoad& ring) {
  return core.batch_time + ring.limit * ring.service.time;
}

/// The time that a packet of a backlogged ring takes, with its share of the batch and the poll.
inline double packet_cost(const CoreLoad& core, const RingLoad& ring) {
  return (full_visit(core, ring) + core.poll_time) / ring.limit;
}

/// The variance of the work that arrives in a second, at the cost of full batches.
double work_variance(const CoreLoad& core);

/// The worse status and the larger count and residual of the two.
Convergence worst_of(const Convergence& first, const Convergence& second);

/// The share of time that stalls leave to the core.
double running_share(const Stalls& stalls);

/// The chance that a visit finds packets, where it takes `taken` on average from trains that come
/// independently of each other.
double nonempty_chance(double taken, int limit, double burst);

/// The arrivals over those at which the first ring saturates, at the same mix.
double load_of(const CoreLoad& core);

}  // namespace sojourn::polling
