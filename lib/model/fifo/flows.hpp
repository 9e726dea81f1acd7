#pragma once

#include <optional>
#include <vector>

#include "model/fifo/routes.hpp"
#include "model/fifo/routing.hpp"
#include "sojourn/report.hpp"

namespace sojourn::fifo {

struct StationFlow {
  /// What would arrive if every station could serve all that it gets, over its capacity.
  double demand = 0;
  /// What does arrive, in packets per second.
  double arrivals = 0;
  /// Arrivals over capacity.
  double load = 0;

  /// A load of 1 may be computed a rounding error short of it.
  bool saturated() const { return load > 1 - 1e-12; }
  /// The share of its arrivals that the station serves.
  double served() const { return load > 1 ? 1 / load : 1; }
};

/// The long-run rates of a network in which an overloaded station passes on only what it serves.
struct Flows {
  /// Arrivals of each visit, in packets per second.
  std::vector<double> visits;
  /// The same if every station could serve all that it gets.
  std::vector<double> offered;
  std::vector<StationFlow> stations;
  /// For each visit, the share of its packets that ever leave the network.
  std::vector<double> delivered;
  /// Set when overload made the equations nonlinear.
  std::optional<Convergence> convergence;
};

Flows solve_flows(const Routes& routes, const Routing& routing);

}  // namespace sojourn::fifo
