#pragma once

#include <cstdint>
#include <queue>
#include <vector>

namespace sojourn::sim {

/// A packet that takes its next step at `time`.
struct Event {
  double time = 0;
  /// When it entered the network; minus infinity once it has met a queue that grows without end.
  double born = 0;
  /// When it joined its present station, and its service time there.
  double joined = 0;
  double service = 0;
  std::uint32_t step = 0;
  std::uint32_t stream = 0;

  bool operator>(const Event& other) const { return time > other.time; }
};

using Calendar = std::priority_queue<Event, std::vector<Event>, std::greater<>>;

}  // namespace sojourn::sim
