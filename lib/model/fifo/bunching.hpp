#pragma once

// How far the packets that leave each station are from a Poisson stream, on every time scale.

#include <vector>

#include "model/fifo/flows.hpp"
#include "model/fifo/queue.hpp"

namespace sojourn::fifo {

/// A station as one server as fast as all of its own together.
struct Pooled {
  Service service;
  double load = 0;
  /// The part of that one server's reaction to service variability that the real servers show.
  double variability = 1;
  /// The same for its reaction to a packet that came just before.
  double contention = 1;
};

Pooled pool(const Station& station, double load, const Wait& poisson);

/// `Transient::bunching` for the departures of every station, tabulated over horizons.
class Bunching {
 public:
  struct Parts {
    /// Made by the station's own service times.
    double own = 0;
    /// Passed on from its arrivals.
    double inherited = 0;
  };

  Bunching(const std::vector<Pooled>& stations, const std::vector<Stream>& streams);

  Parts at(std::size_t station, double horizon) const;

 private:
  double shortest_ = 0;
  std::size_t points_ = 0;
  /// `points_` entries a station, at horizons that double from `shortest_`.
  std::vector<Parts> table_;
};

}  // namespace sojourn::fifo
