#include "actuator/plan.hpp"

#include <algorithm>
#include <charconv>
#include <utility>

namespace sojourn::daemon {
namespace {

constexpr int unknown_node = -1;

void look_at_controller(const ControllerReport& report, Sight& sight) {
  sight.fresh = report.stale == false;
  sight.evidence = report.capacity && report.arrivals;
}

void look_at_switch(const SwitchReport& report, Sight& sight) {
  const Observation& seen = *report.observation;
  sight.fresh = seen.time && !seen.stale;
  sight.evidence = report.capacity && report.traffic.arrivals;
  sight.poor_fit = seen.poor_fit;
  sight.recommended_by_node = report.advice->cores_by_node;
  sight.arrivals = report.traffic.arrivals;
  sight.loss = seen.loss.observed;
}

void look_at_cpus(const SwitchReport& report, Sight& sight) {
  for (const auto& [id, core] : report.cores) {
    int cpu = 0;
    if (std::from_chars(id.data(), id.data() + id.size(), cpu).ec != std::errc()) continue;
    sight.present.cpus.insert(cpu);
    if (core.pinned) sight.pinned.insert(cpu);
    if (core.node) sight.nodes[cpu] = *core.node;
  }
}

/// Picks CPUs one at a time, by what each NUMA node lacks.
class Placement {
 public:
  Placement(const Sight& sight, const Policy& policy)
      : sight_(sight), policy_(policy), cpus_(sight.present.cpus) {
    int total = 0;
    for (const auto& [node, cores] : sight.recommended_by_node) total += cores;
    by_node_ = total == sight.recommended;
  }

  const Cpus& cpus() const { return cpus_; }
  int count() const { return static_cast<int>(cpus_.size()); }

  bool leaves_a_node_empty() const {
    return by_node_ && std::ranges::any_of(sight_.recommended_by_node, [&](const auto& wanted) {
             return wanted.second > 0 && cores_on(wanted.first) == 0;
           });
  }

  /// Each returns whether it found a CPU. `needed` takes only one that the advice asks for.
  bool add(bool needed) {
    std::optional<int> best;
    // Without advice by node, stay on the nodes that have cores: queues are polled from their own.
    const auto rank = [&](int cpu) { return std::pair(lack(cpu), cores_on(node(cpu)) > 0); };
    for (const int cpu : policy_.cpus) {
      if (cpus_.contains(cpu) || (needed && lack(cpu) <= 0)) continue;
      if (!best || rank(cpu) > rank(*best)) best = cpu;
    }
    if (best) cpus_.insert(*best);
    return best.has_value();
  }

  bool remove_spare() {
    // A pinned core is isolated, so without an unpinned one the other queues would go unpolled.
    if (std::ranges::count_if(cpus_, [&](int cpu) { return !sight_.pinned.contains(cpu); }) < 2)
      return false;
    return remove([&](int cpu) {
      return lack(cpu) < 0 && !sight_.pinned.contains(cpu) && (by_node_ || cores_on(node(cpu)) > 1);
    });
  }

  bool remove_added() {
    return remove([&](int cpu) { return !sight_.present.cpus.contains(cpu); });
  }

 private:
  template <class Allowed>
  bool remove(Allowed allowed) {
    std::optional<int> best;
    for (const int cpu : policy_.cpus) {
      if (cpus_.contains(cpu) && allowed(cpu) && (!best || lack(cpu) <= lack(*best))) best = cpu;
    }
    if (best) cpus_.erase(*best);
    return best.has_value();
  }

  int node(int cpu) const {
    if (const auto found = sight_.nodes.find(cpu); found != sight_.nodes.end())
      return found->second;
    // A kernel without NUMA names no nodes, and Open vSwitch then has one.
    return sight_.recommended_by_node.size() == 1 ? sight_.recommended_by_node.begin()->first
                                                  : unknown_node;
  }

  int cores_on(int wanted) const {
    return static_cast<int>(
        std::ranges::count_if(cpus_, [&](int cpu) { return node(cpu) == wanted; }));
  }

  int lack(int cpu) const {
    if (!by_node_) return sight_.recommended - count();
    const auto wanted = sight_.recommended_by_node.find(node(cpu));
    return (wanted == sight_.recommended_by_node.end() ? 0 : wanted->second) - cores_on(node(cpu));
  }

  const Sight& sight_;
  const Policy& policy_;
  Cpus cpus_;
  bool by_node_;
};

}  // namespace

Cpus parse_mask(std::string_view mask) {
  Cpus cpus;
  // The prefix needs no care, as neither of its characters sets a bit.
  for (std::size_t place = 0; place < mask.size(); ++place) {
    const char* const digit = &mask[mask.size() - 1 - place];
    unsigned bits = 0;
    std::from_chars(digit, digit + 1, bits, 16);
    for (unsigned bit = 0; bit < 4; ++bit) {
      if ((bits >> bit & 1U) != 0) cpus.insert(static_cast<int>(4 * place + bit));
    }
  }
  return cpus;
}

std::string to_mask(const Cpus& cpus) {
  std::vector<unsigned> digits(cpus.empty() ? 1 : *cpus.rbegin() / 4 + 1);
  for (const int cpu : cpus) digits[digits.size() - 1 - cpu / 4] |= 1U << (cpu % 4);
  std::string mask = "0x";
  for (const unsigned digit : digits) mask += "0123456789abcdef"[digit];
  return mask;
}

Sight look(const Report& report, const ActuatorSettings& settings,
           const std::optional<std::string>& mask) {
  Sight sight;
  std::optional<Sizing> sizing;
  if (settings.controller && report.controllers.contains(settings.device)) {
    const ControllerReport& controller = report.controllers.at(settings.device);
    look_at_controller(controller, sight);
    sizing = controller.workers;
  } else if (!settings.controller && report.switches.contains(settings.device)) {
    const SwitchReport& device = report.switches.at(settings.device);
    look_at_switch(device, sight);
    if (mask) look_at_cpus(device, sight);
    sizing = device.advice->cores;
  }
  if (sizing) {
    sight.present.count = sizing->present;
    sight.recommended = sizing->recommended;
    sight.reason = sizing->reason;
  }
  sight.evidence = sight.evidence && sight.present.count > 0;
  sight.present.setting = mask.value_or(std::to_string(sight.present.count));
  return sight;
}

Allocation plan(const Sight& sight, const Policy& policy, bool may_raise, bool may_lower) {
  const int present = sight.present.count;
  const int most = may_raise ? std::max(policy.max, present) : present;
  const int least = may_lower ? std::min(policy.min, most) : std::clamp(policy.min, present, most);
  if (policy.cpus.empty()) {
    const int count = std::clamp(sight.recommended, least, most);
    return {.count = count, .setting = std::to_string(count)};
  }
  Placement placement(sight, policy);
  while (may_raise && placement.add(true)) {
  }
  // While a node that needs cores has none, the others poll its queues.
  may_lower = may_lower && !placement.leaves_a_node_empty();
  while (may_lower && placement.count() > std::max(least, std::min(sight.recommended, most)) &&
         placement.remove_spare()) {
  }
  while (placement.count() > most && placement.remove_added()) {
  }
  while (placement.count() < least && placement.add(false)) {
  }
  return {placement.count(), placement.cpus(), to_mask(placement.cpus())};
}

}  // namespace sojourn::daemon
