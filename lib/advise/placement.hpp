#pragma once

// What Open vSwitch does with its queues when its cores change. A pinned queue stays, and its core
// is isolated; the others are dealt to the cores of their port's NUMA node by the switch's policy.

#include <map>
#include <string>

#include "sojourn/network.hpp"

namespace sojourn {

/// The switch with `count` cores, within `core_range`. Each is added to the node that needs it
/// most, as slow as the slowest, or taken from the one that needs it least.
PollingSwitch with_cores(PollingSwitch plane, int count);

struct CoreRange {
  /// Keeps every pinned queue's core, and a core for the other queues on each node that has them.
  int least;
  /// Past this a core would get no queue.
  int most;
};
CoreRange core_range(const PollingSwitch& plane);

std::map<int, int> cores_by_node(const PollingSwitch& plane);

/// The same cores with no queue pinned, and all placed by their load.
PollingSwitch rebalanced(PollingSwitch plane);

/// Halves every queue of the port that has the busiest one. Returns that port, or nothing if no
/// port can have more.
std::optional<std::string> split_hottest_port(PollingSwitch& plane);

}  // namespace sojourn
