#include <algorithm>

#include <fmt/core.h>

#include "io/tree.hpp"
#include "network/limits.hpp"
#include "network/read.hpp"

namespace sojourn {
namespace {

using document::Node;
using document::Value;

constexpr std::size_t most_parts = 5'000'000;

double read_share(const Value& value) {
  return value.quantity(Unit::share);
}

/// `[1, 1,125]` is two speeds to its writer, and three to YAML.
void refuse_decimal_commas(const Value& list) {
  const std::vector<Node>& items = list.node().children;
  // The blanks in front of an item, where it shares a line with the one before.
  const auto gap = [&](std::size_t i) -> std::optional<std::ptrdiff_t> {
    if (i == 0 || i >= items.size()) return std::nullopt;
    const Node& left = items[i - 1];
    if (left.column == 0 || items[i].column == 0 || left.line != items[i].line) return std::nullopt;
    return items[i].column - left.column - std::ssize(left.text) - 1;
  };
  bool spaced = false;
  std::optional<std::size_t> joined;
  for (std::size_t i = 1; i < items.size(); ++i) {
    spaced = spaced || gap(i) > 0;
    const std::string& whole = items[i - 1].text;
    // Equal speeds are often grouped, as in `[1,1, 2,2]`.
    if (gap(i) == 0 && whole != items[i].text &&
        (whole + items[i].text).find('.') == std::string::npos)
      joined = i;
  }
  if (!spaced || !joined) return;
  list.fail(
      fmt::format("'{},{}' is ambiguous; write decimals with a point, and a space after each "
                  "comma",
                  printable(items[*joined - 1].text), printable(items[*joined].text)));
}

std::vector<Core> read_cores(const Value& value) {
  const Node::Kind kind = value.node().kind;
  if (kind != Node::Kind::list && kind != Node::Kind::map) {
    return equal_cores(read_count(value, limits::cores));
  }
  if (kind == Node::Kind::list) refuse_decimal_commas(value);
  std::vector<Core> cores;
  for (const Value& core : kind == Node::Kind::list ? value.items() : value.entries()) {
    Core& added = cores.emplace_back(
        Core{.id = kind == Node::Kind::list ? std::to_string(cores.size()) : core.key()});
    if (core.node().kind == Node::Kind::map) {
      core.allow({"speed", "node"});
      core.read("speed", added.speed, Unit::none);
      core.read("node", added.node);
    } else {
      added.speed = core.quantity(Unit::none);
    }
  }
  return cores;
}

std::size_t find_core(const Value& value, const std::vector<Core>& cores) {
  const std::string id = value.name();
  const auto found = std::ranges::find(cores, id, &Core::id);
  if (found == cores.end()) {
    std::string ids;
    for (const Core& core : cores) ids += (ids.empty() ? "" : ", ") + core.id;
    value.fail(fmt::format("there is no core '{}'; the cores are {}", id, ids));
  }
  return found - cores.begin();
}

std::vector<Queue> read_queues(const Value& value, const std::vector<Core>& cores) {
  if (value.node().kind != Node::Kind::list) {
    const int count = read_count(value, limits::queues);
    return std::vector<Queue>(count, {.share = 1.0 / count});
  }
  std::vector<Queue> queues;
  std::vector<std::size_t> unstated;
  double rest = 1;
  for (const Value& item : value.items()) {
    item.allow({"core", "share", "pinned"});
    Queue& queue = queues.emplace_back(Queue{.share = 0});
    if (const auto core = item.find("core")) queue.core = find_core(*core, cores);
    if (const auto pinned = item.find("pinned")) queue.pinned = pinned->flag();
    if (!item.find("share")) unstated.push_back(queues.size() - 1);
    item.read("share", queue.share, Unit::share);
    rest -= queue.share;
  }
  if (queues.empty()) value.fail("a port needs at least one queue");
  for (const std::size_t i : unstated) {
    queues[i].share = std::max(rest, 0.0) / static_cast<double>(unstated.size());
  }
  return queues;
}

struct Reader {
  bool whole;
  /// The cores and queues so far. A count in a few bytes of text can stand for a thousand.
  mutable std::size_t parts = 0;

  void count_parts(const Value& value, std::size_t more) const {
    parts += more;
    if (parts > most_parts)
      value.fail(fmt::format("a file may have {} queues and cores in all", most_parts));
  }

  double arrivals(const Value& parent) const {
    return whole || parent.find("arrivals") ? parent.at("arrivals").quantity(Unit::rate) : 0;
  }

  Port port(const Value& value, const std::vector<Core>& cores) const {
    value.allow({"arrivals", "queues", "ring", "service", "node"});
    Port port{.arrivals = arrivals(value), .service = find_service(value)};
    value.read("ring", port.ring);
    value.read("node", port.node);
    if (const auto queues = value.find("queues")) port.queues = read_queues(*queues, cores);
    count_parts(value, port.queues.size());
    return port;
  }

  /// A total stands for one port in a file, and as an override rescales the ports' mix.
  static void apply_total(const Value& total, PollingSwitch& plane) {
    const double rate = total.quantity(Unit::rate);
    if (rate < 0) total.fail("cannot be negative");
    if (plane.ports.empty()) {
      plane.ports["in"].arrivals = rate;
      return;
    }
    if (!is_override(total)) total.fail("the ports give the arrivals; leave this total out");
    const double stated = entering_rate({.plane = plane});
    for (auto& [name, each] : plane.ports) {
      each.arrivals = rate * (stated > 0 ? each.arrivals / stated
                                         : 1 / static_cast<double>(plane.ports.size()));
    }
  }

  PollingSwitch polling(const Value& value) const {
    value.allow({"kind", "cores", "ring", "batch", "service", "batch_time", "poll_time", "burst",
                 "upcall", "stalls", "miss", "controller", "ports", "arrivals", "assignment",
                 "isolate"});
    PollingSwitch plane{.service = find_service(value).value_or(Service{})};
    if (const auto cores = value.find("cores")) plane.cores = read_cores(*cores);
    count_parts(value, plane.cores.size());
    value.read("ring", plane.ring);
    value.read("batch", plane.batch);
    value.read("batch_time", plane.batch_time, Unit::seconds);
    value.read("poll_time", plane.poll_time, Unit::seconds);
    value.read("burst", plane.burst, Unit::none);
    if (const auto policy = value.find("assignment"))
      plane.assignment = static_cast<Assignment>(policy->choice(assignment_names()));
    if (const auto isolate = value.find("isolate")) plane.isolate = isolate->flag();
    if (const auto upcall = value.find("upcall")) {
      upcall->allow({"share", "time"});
      if (whole || upcall->find("share")) plane.upcall.share = read_share(upcall->at("share"));
      plane.upcall.time = upcall->at("time").quantity(Unit::seconds);
    }
    if (const auto stalls = value.find("stalls")) {
      stalls->allow({"rate", "time", "scv"});
      plane.stalls.rate = stalls->at("rate").quantity(Unit::rate);
      plane.stalls.time = stalls->at("time").quantity(Unit::seconds);
      stalls->read("scv", plane.stalls.scv, Unit::none);
    }
    plane.ports = read_map(value, "ports", [&](const Value& v) { return port(v, plane.cores); });
    if (const auto total = value.find("arrivals")) apply_total(*total, plane);
    return plane;
  }

  FifoSwitch fifo(const Value& value) const {
    value.allow({"kind", "arrivals", "service", "miss", "controller", "forward", "functions"});
    return {.arrivals = arrivals(value),
            .service = find_service(value).value_or(Service{}),
            .forward = read_map(value, "forward", read_share),
            .functions = read_map(value, "functions", read_share)};
  }

  BufferedSwitch buffered(const Value& value) const {
    value.allow(
        {"kind", "arrivals", "service", "miss", "controller", "buffers", "asic", "encapsulation"});
    BufferedSwitch plane{.arrivals = arrivals(value),
                         .service = find_service(value).value_or(Service{}),
                         .encapsulation = find_service(value, "encapsulation")};
    const Value buffers = value.at("buffers");
    buffers.allow({"shared", "data", "control", "held"});
    buffers.read("shared", plane.buffers.shared);
    buffers.read("data", plane.buffers.data);
    buffers.read("control", plane.buffers.control);
    buffers.read("held", plane.buffers.held);
    if (const auto asic = value.find("asic")) {
      asic->allow({"service", "buffer"});
      plane.asic = {.service = read_service(asic->at("service")),
                    .buffer = asic->at("buffer").whole()};
    }
    return plane;
  }

  Switch device(const Value& value) const {
    if (!value.find("kind")) {
      for (const Value& entry : value.entries()) {
        if (closest(entry.key(), {"kind"}) && entry.key() != "ring") {
          entry.fail("unknown key; did you mean 'kind'?");
        }
      }
      value.fail("the key 'kind' is missing: polling, fifo or buffered");
    }
    Switch device;
    const std::size_t kind = value.at("kind").choice({"polling", "fifo", "buffered"});
    if (kind == 0) device.plane = polling(value);
    if (kind == 1) device.plane = fifo(value);
    if (kind == 2) device.plane = buffered(value);
    value.read("miss", device.miss, Unit::share);
    if (const auto controller = value.find("controller")) device.controller = controller->name();
    return device;
  }
};

}  // namespace

std::map<std::string, Switch> read_switches(const Value& file, bool whole) {
  const Reader reader{whole};
  return read_map(file, "switches", [&](const Value& v) { return reader.device(v); });
}

}  // namespace sojourn
