#include "estimate/layout.hpp"

#include <algorithm>
#include <set>

namespace sojourn {
namespace {

template <class Setting>
void keep_setting(const std::optional<Setting>& before, std::optional<Setting>& setting) {
  if (!setting) setting = before;
}

/// Whether each core that has gone had queues, and the sample still lists them all.
bool took_over(const SwitchCounters& before, const SwitchCounters& sample) {
  std::set<std::string_view> polling;
  for (const auto& [name, port] : before.ports) {
    const auto found = sample.ports.find(name);
    if (found == sample.ports.end() || found->second.queues.size() < port.queues.size())
      return false;
    for (const QueueCounters& queue : port.queues) polling.insert(queue.core);
  }
  return std::ranges::all_of(*before.cores, [&](const auto& core) {
    return sample.cores->contains(core.first) || polling.contains(core.first);
  });
}

}  // namespace

void complete_layout(SwitchCounters& sample) {
  if (sample.ports.empty()) sample.ports["all"];
  if (!sample.cores) {
    for (auto& [name, port] : sample.ports)
      port.queues.resize(std::max<std::size_t>(port.queues.size(), 1));
    return;
  }
  for (auto& [name, port] : sample.ports) {
    std::erase_if(port.queues,
                  [&](const auto& queue) { return !sample.cores->contains(queue.core); });
    if (!port.queues.empty()) continue;
    for (const auto& [id, core] : *sample.cores) port.queues.push_back({.core = id});
  }
  std::erase_if(sample.ports, [](const auto& port) { return port.second.queues.empty(); });
}

void keep_settings(const SwitchCounters& before, SwitchCounters& sample) {
  keep_setting(before.batch, sample.batch);
  keep_setting(before.assignment, sample.assignment);
  keep_setting(before.isolate, sample.isolate);
  // A link that came from a merge of datapaths ends with it.
  if (sample.misses && sample.datapath_ids.empty() && before.datapath_ids.empty())
    keep_setting(before.controller, sample.controller);
  std::optional<int> smallest_ring;
  for (const auto& [name, port] : before.ports) {
    if (port.ring) smallest_ring = std::min(*port.ring, smallest_ring.value_or(*port.ring));
    const auto found = sample.ports.find(name);
    if (found == sample.ports.end()) continue;
    keep_setting(port.ring, found->second.ring);
    keep_setting(port.node, found->second.node);
  }
  if (sample.ports.size() == 1 && sample.ports.contains("all"))
    keep_setting(smallest_ring, sample.ports.at("all").ring);
  if (!before.cores || !sample.cores) return;
  for (auto& [id, core] : *sample.cores) {
    if (before.cores->contains(id)) keep_setting(before.cores->at(id).node, core.node);
  }
}

bool omits_a_core(const SwitchCounters& before, const SwitchCounters& sample) {
  if (!before.cores || !sample.cores) return false;
  if (sample.incomplete && sample.cores->size() < before.cores->size() &&
      !took_over(before, sample))
    return true;
  return std::ranges::any_of(sample.ports, [&](const auto& port) {
    return std::ranges::any_of(port.second.queues, [&](const QueueCounters& queue) {
      return !sample.cores->contains(queue.core) && before.cores->contains(queue.core);
    });
  });
}

}  // namespace sojourn
