#pragma once

// With pmd-perf-metrics on, a PMD keeps a line for each of its last thousand milliseconds. Those
// that follow a stall or a burst run full batches, and so show what saturation would cost.

#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace sojourn::daemon::ovs {

struct Millisecond {
  double time = 0;
  double cycles = 0;
  double packets = 0;
  double cycles_per_packet = 0;
  /// Rounded down.
  double batch = 0;
};

/// The table of `pmd-perf-show -ms N`, by core id.
std::map<std::string, std::vector<Millisecond>> parse_history(std::string_view text);

struct Spells {
  double packets = 0;
  double batches = 0;
  double cycles = 0;
};

/// The sum of the milliseconds after `since` that ran large batches undisturbed.
Spells large_batches(const std::vector<Millisecond>& history, double since, double hertz);

}  // namespace sojourn::daemon::ovs
