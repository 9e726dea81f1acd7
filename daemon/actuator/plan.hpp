#pragma once

// What an actuator sees of its device, and the allocation that it would like. No I/O.

#include <map>
#include <optional>
#include <set>
#include <string>

#include "actuator/settings.hpp"
#include "sojourn/report.hpp"

namespace sojourn::daemon {

using Cpus = std::set<int>;

/// As Open vSwitch reads `pmd-cpu-mask`: of any length, `0x` optional, a bad digit as 0.
Cpus parse_mask(std::string_view mask);
std::string to_mask(const Cpus& cpus);

struct Allocation {
  int count = 0;
  /// Empty where only a count is set.
  Cpus cpus;
  /// `pmd-cpu-mask` to the letter, and empty while that is unset. Otherwise the count.
  std::string setting;

  bool runs_as(const Allocation& other) const { return count == other.count && cpus == other.cpus; }
};

struct Sight {
  /// Whether counters are coming. If not, all below but a mask is old.
  bool fresh = false;
  /// Whether the advice rests on a fitted model.
  bool evidence = false;
  bool poor_fit = false;
  Allocation present;
  int recommended = 0;
  std::string reason;
  std::map<int, int> recommended_by_node;
  Cpus pinned;
  /// The NUMA node of each CPU for which it is known.
  std::map<int, int> nodes;
  Figure arrivals;
  /// As counted.
  Figure loss;
};

/// `mask` is given where the actuator sets one.
Sight look(const Report& report, const ActuatorSettings& settings,
           const std::optional<std::string>& mask);

/// As near to the advice as the policy allows. The maximum only limits a rise: nothing that the
/// advice wants is taken away.
Allocation plan(const Sight& sight, const Policy& policy, bool may_raise, bool may_lower);

}  // namespace sojourn::daemon
