#pragma once

// The traffic between stations, whatever visit it is for. Only what carries packets is listed.

#include <cstddef>
#include <vector>

#include "model/fifo/flows.hpp"

namespace sojourn::fifo {

/// All the packets that go from one station straight to another.
struct Stream {
  std::size_t from = 0;
  std::size_t to = 0;
  /// Whether the first station is a controller.
  bool answers = false;
  /// Packets per second.
  double rate = 0;
  /// Its share of what leaves the first station, and of what reaches the second.
  double of_departures = 0;
  double of_arrivals = 0;
};

/// The share of a visit's packets that come with a stream.
struct Feed {
  std::size_t stream = 0;
  double share = 0;
};

/// The packets that reach a station with one stream and leave it with another.
struct Passage {
  std::size_t in = 0;
  std::size_t out = 0;
  /// Their share of each.
  double of_in = 0;
  double of_out = 0;
};

struct Streams {
  /// Ordered by `from`.
  std::vector<Stream> streams;
  /// By visit.
  std::vector<std::vector<Feed>> feeds;
  std::vector<Passage> passages;
};

Streams find_streams(const Routes& routes, const Flows& flows);

}  // namespace sojourn::fifo
