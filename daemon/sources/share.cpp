#include "sources/share.hpp"

#include <algorithm>
#include <charconv>
#include <set>

#include <fmt/core.h>

#include "sojourn/error.hpp"
#include "sources/source.hpp"
#include "util/hash.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon {
namespace {

constexpr int most_shards = 10'000;

/// In the order in which they name a group.
enum class Role { controller, device, function };
using Linked = std::pair<Role, std::string>;

/// Both ways, between everything that the model solves together.
std::map<Linked, std::vector<Linked>> stated_links(const Network& stated) {
  std::map<Linked, std::vector<Linked>> links;
  for (const auto& [name, controller] : stated.controllers) links[{Role::controller, name}];
  for (const auto& [name, device] : stated.switches) {
    const Linked self{Role::device, name};
    auto& own = links[self];
    const auto join = [&](const Linked& other) {
      own.push_back(other);
      links[other].push_back(self);
    };
    if (!device.controller.empty()) join({Role::controller, device.controller});
    if (const auto* fifo = std::get_if<FifoSwitch>(&device.plane)) {
      for (const auto& [next, part] : fifo->forward) join({Role::device, next});
      for (const auto& [used, part] : fifo->functions) join({Role::function, used});
    }
  }
  return links;
}

class LimitedSource : public Source {
 public:
  LimitedSource(Share share, std::unique_ptr<Source> source)
      : share_(std::move(share)), source_(std::move(source)) {
    source_->expect(share_);
  }

  bool may_map(const std::string& name, bool controller) const override {
    return source_->may_map(name, controller);
  }

  Reading read(const std::stop_token& stop) override {
    Reading reading = source_->read(stop);
    add_remark(reading.remark, share_.keep(reading.counters));
    return reading;
  }

 private:
  Share share_;
  std::unique_ptr<Source> source_;
};

}  // namespace

Shard parse_shard(std::string_view text) {
  const auto number = [](std::string_view digits) {
    digits = trim(digits);
    int value = -1;
    const char* const end =
        std::from_chars(digits.data(), digits.data() + digits.size(), value).ptr;
    return end == digits.data() + digits.size() ? value : -1;
  };
  const std::size_t slash = text.find('/');
  const Shard shard{number(text.substr(0, slash)),
                    slash == std::string_view::npos ? -1 : number(text.substr(slash + 1))};
  if (shard.index < 0 || shard.count < 1 || shard.count > most_shards) {
    throw InputError("", fmt::format("expected INDEX/COUNT such as 0/3, with a count from 1 to {}, "
                                     "not '{}'",
                                     most_shards, printable(text)));
  }
  if (shard.index >= shard.count) {
    throw InputError("", fmt::format("shards are numbered from 0, so the last of {0} is {1}/{0}",
                                     shard.count, shard.count - 1));
  }
  return shard;
}

int shard_of(std::string_view key, int count) {
  std::uint64_t random = fnv1a(key);
  int shard = 0;
  while (true) {
    random = random * 2862933555777941757U + 1;
    const double next = (shard + 1) * (0x1p31 / static_cast<double>((random >> 33U) + 1));
    if (next >= count) return shard;
    shard = static_cast<int>(next);
  }
}

Share::Share(Shard shard, const Network& stated) : shard_(shard) {
  const auto links = stated_links(stated);
  std::set<Linked> reached;
  // The map's order makes each group start at its first controller, or else its first switch.
  for (const auto& [first, neighbours] : links) {
    const int owner = shard_of(first.second, shard.count);
    for (std::vector<Linked> open{first}; !open.empty();) {
      const Linked node = std::move(open.back());
      open.pop_back();
      if (!reached.insert(node).second) continue;
      if (node.first == Role::controller) controllers_[node.second] = owner;
      if (node.first == Role::device) switches_[node.second] = owner;
      open.insert(open.end(), links.at(node).begin(), links.at(node).end());
    }
  }
  loose_ = std::ranges::any_of(stated.switches, [&](const auto& device) {
    return device.second.controller.empty() && has_switch(device.first, std::nullopt);
  });
}

int Share::controller_owner(const std::string& name) const {
  const auto stated = controllers_.find(name);
  return stated != controllers_.end() ? stated->second : shard_of(name, shard_.count);
}

int Share::switch_owner(const std::string& name,
                        const std::optional<std::string>& controller) const {
  // A stated switch is reported before any counters come, so they cannot be allowed to move it.
  if (const auto stated = switches_.find(name); stated != switches_.end()) return stated->second;
  return controller ? controller_owner(*controller) : shard_of(name, shard_.count);
}

bool Share::has_controller(const std::string& name) const {
  return controller_owner(name) == shard_.index;
}

bool Share::has_switch(const std::string& name,
                       const std::optional<std::string>& controller) const {
  return switch_owner(name, controller) == shard_.index;
}

Network Share::part_of(Network stated) const {
  std::erase_if(stated.switches, [&](const auto& each) { return !has_switch(each.first, {}); });
  std::erase_if(stated.controllers, [&](const auto& each) { return !has_controller(each.first); });
  return stated;
}

std::string Share::keep(Counters& counters) const {
  std::string remark;
  const bool any = !counters.switches.empty() || !counters.controllers.empty();
  std::erase_if(counters.switches, [&](const auto& each) {
    const auto& [name, device] = each;
    const bool own = has_switch(name, device.controller);
    if (remark.empty() && device.controller && own != has_controller(*device.controller)) {
      remark = fmt::format(
          "the switch {0} and its controller fall to different shards; state "
          "switches.{0}.controller as {1}",
          name, *device.controller);
    }
    return !own;
  });
  std::erase_if(counters.controllers,
                [&](const auto& each) { return !has_controller(each.first); });
  if (any && remark.empty() && counters.switches.empty() && counters.controllers.empty())
    remark = "all of its devices belong to other shards";
  return remark;
}

void Share::check_push(const Counters& counters, bool polled) const {
  const auto demand = [&](const std::string& key, int owner) {
    if (owner == shard_.index) return;
    throw InputError(key, fmt::format("belongs to shard {0}/{2}, and this daemon is {1}/{2}", owner,
                                      shard_.index, shard_.count));
  };
  for (const auto& [name, controller] : counters.controllers)
    demand("controllers." + name, controller_owner(name));
  for (const auto& [name, device] : counters.switches) {
    // Another daemon may read a switch of this name under another controller, unseen from here.
    if (polled && shard_.count > 1 && !switches_.contains(name)) {
      throw InputError("switches." + name,
                       "daemons that share polled sources take pushes only for stated switches; "
                       "state it, with its controller, in the configuration of each");
    }
    demand("switches." + name, switch_owner(name, device.controller));
  }
}

std::unique_ptr<Source> limit_to(const Share& share, std::unique_ptr<Source> source) {
  return std::make_unique<LimitedSource>(share, std::move(source));
}

}  // namespace sojourn::daemon
