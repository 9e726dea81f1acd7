#pragma once

// The rates and loads that follow from a layout if no packet is lost or held back. They give the
// report its capacity, and tell the simulator how to start, how long to warm up and which queues
// might grow without end.

#include <cstddef>
#include <vector>

#include "sim/layout.hpp"

namespace sojourn::sim {

/// A load this close to 1 is 1: rates and times that were meant to cancel rarely do exactly.
constexpr double full_load = 1 - 1e-12;

struct RingLoad {
  /// The packets offered in a round of the core, over the most that a visit takes.
  double load = 0;
  /// Packets taken per second, returns included.
  double served = 0;
};

struct CoreLoad {
  /// Arrivals over those at which its first ring saturates.
  double load = 0;
  std::vector<RingLoad> rings;
};

struct BufferedLoad {
  double processor = 0;
  double asic = 0;
};

struct Loads {
  /// Per station: visits per second, and the load on a worker. Infinite in a closed loop.
  std::vector<double> visits;
  std::vector<double> stations;
  /// Per device: first arrivals per second, forwarded ones included.
  std::vector<double> arrivals;
  std::vector<CoreLoad> cores;
};

Loads offered_loads(const Layout& layout);

BufferedLoad buffered_load(const Device& device);

/// Below this load a finite queue starts empty.
constexpr double nearly_full = 0.99;

/// What a finite queue may hold at a random moment, drawn from its diffusion limit: an exponential
/// cut off at both ends. Starting there spares a long queue the time that it would take to fill.
std::size_t likely_content(double load, int slots, double burst, Random& random);

/// For each stream, the station with the highest score among those that its packets can visit;
/// empty where they visit none.
std::vector<std::optional<std::size_t>> worst_stations(const Layout& layout,
                                                       const std::vector<double>& scores);

}  // namespace sojourn::sim
