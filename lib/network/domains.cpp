#include "network/domains.hpp"

#include <utility>

namespace sojourn {
namespace {

enum class Role { device, controller, function };

/// Disjoint sets of named nodes.
class Partition {
 public:
  std::size_t find(Role role, const std::string& name) {
    const auto [entry, added] = index_.try_emplace({role, name}, parent_.size());
    if (added) parent_.push_back(entry->second);
    std::size_t node = entry->second;
    while (parent_[node] != node) node = parent_[node] = parent_[parent_[node]];
    return node;
  }

  void join(const std::string& device, Role role, const std::string& other) {
    const std::size_t from = find(Role::device, device);
    const std::size_t to = find(role, other);
    parent_[from] = to;
  }

 private:
  std::map<std::pair<Role, std::string>, std::size_t> index_;
  std::vector<std::size_t> parent_;
};

Partition link(const Network& network) {
  Partition sets;
  for (const auto& [name, device] : network.switches) {
    if (!device.controller.empty()) sets.join(name, Role::controller, device.controller);
    if (const auto* fifo = std::get_if<FifoSwitch>(&device.plane)) {
      for (const auto& [next, share] : fifo->forward) sets.join(name, Role::device, next);
      for (const auto& [used, share] : fifo->functions) sets.join(name, Role::function, used);
    }
  }
  return sets;
}

}  // namespace

std::vector<Network> domains(const Network& network) {
  Partition sets = link(network);
  std::vector<Network> parts;
  std::map<std::size_t, std::size_t> position;
  const auto part = [&](Role role, const std::string& name) -> Network& {
    const auto [entry, added] = position.try_emplace(sets.find(role, name), parts.size());
    if (added) parts.push_back({.method = network.method, .objectives = network.objectives});
    return parts[entry->second];
  };
  for (const auto& entry : network.switches) part(Role::device, entry.first).switches.insert(entry);
  for (const auto& entry : network.controllers) {
    part(Role::controller, entry.first).controllers.insert(entry);
  }
  for (const auto& entry : network.functions) {
    if (position.contains(sets.find(Role::function, entry.first))) {
      part(Role::function, entry.first).functions.insert(entry);
    }
  }
  return parts;
}

}  // namespace sojourn
