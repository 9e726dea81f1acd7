#pragma once

// How far the packets that go from one station to another are from a Poisson stream, on every time
// scale.

#include <array>
#include <vector>

#include "model/fifo/queue.hpp"
#include "model/fifo/streams.hpp"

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

/// `poisson` is the wait at each station under Poisson arrivals.
std::vector<Pooled> pool_stations(const Routes& routes, const Flows& flows,
                                  const std::vector<Wait>& poisson);

struct Horizon {
  double weight = 0;
  double time = 0;
};

/// How much a packet that came some time ago still delays this one, as a signed mixture of
/// exponentials in that time.
using Horizons = std::array<Horizon, 4>;

/// `wait_if_any` is the mean wait of the packets that wait.
Horizons horizons(const Pooled& station, double wait_if_any);

/// `Transient::bunching` for every stream, tabulated over horizons.
class Bunching {
 public:
  struct Parts {
    /// Made by the source's own service times, or shared with other streams into the same station.
    double own = 0;
    /// Passed on from its arrivals.
    double inherited = 0;
  };

  Bunching(const std::vector<Pooled>& stations, const Streams& streams);

  Parts over(std::size_t stream, const Horizons& felt) const;

 private:
  double shortest_ = 0;
  std::size_t points_ = 0;
  /// `points_` entries a stream, at horizons that double from `shortest_`.
  std::vector<Parts> table_;
};

}  // namespace sojourn::fifo
