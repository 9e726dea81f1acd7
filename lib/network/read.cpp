#include "network/read.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "io/tree.hpp"
#include "sojourn/error.hpp"
#include "sojourn/network_file.hpp"
#include "sojourn/work.hpp"

namespace sojourn {
namespace {

using document::Node;
using document::Value;

Controller read_controller(const Value& value) {
  value.allow({"service", "workers", "arrivals"});
  Controller controller{.service = find_service(value).value_or(Service{})};
  value.read("workers", controller.workers);
  value.read("arrivals", controller.arrivals, Unit::rate);
  return controller;
}

Function read_function(const Value& value) {
  value.allow({"placement", "service", "returns", "chaining"});
  Function function{
      .placement = static_cast<Placement>(value.at("placement").choice({"under", "aside"})),
      .service = read_service(value.at("service")),
      .chaining = find_service(value, "chaining")};
  value.read("returns", function.returns, Unit::share);
  return function;
}

/// The share of packets that a link corrupts: a buffer need lose no fewer (Singh's rule).
double read_link_loss(const Value& value) {
  value.allow({"bit_error_rate", "packet_bytes"});
  const double errors = value.at("bit_error_rate").quantity(Unit::none);
  if (errors <= 0 || errors >= 1)
    value.at("bit_error_rate").fail("must be between 0 and 1, such as 1e-12");
  return -std::expm1(8.0 * read_count(value.at("packet_bytes"), 1 << 20) * std::log1p(-errors));
}

Objectives read_objectives(const Value& value) {
  value.allow({"latency", "latency_p99", "loss", "occupancy", "link"});
  Objectives objectives;
  value.read("latency", objectives.latency, Unit::seconds);
  value.read("latency_p99", objectives.latency_p99, Unit::seconds);
  value.read("loss", objectives.loss, Unit::share);
  value.read("occupancy", objectives.occupancy, Unit::share);
  if (const auto link = value.find("link"))
    objectives.loss = std::min(objectives.loss.value_or(1), read_link_loss(*link));
  return objectives;
}

Method read_method(const Value& value) {
  std::vector<std::string_view> names;
  for (const Method method : all_methods()) names.push_back(name_of(method));
  return all_methods()[value.choice(names)];
}

void forget_lines(Node& node) {
  node.line = 0;
  for (Node& child : node.children) forget_lines(child);
}

void apply_override(Node& root, const Override& change) {
  Node value;
  try {
    value = document::parse_yaml(change.value, "");
  } catch (const InputError& error) {
    throw InputError(change.path, error.cause());
  }
  forget_lines(value);
  if (!document::assign(root, change.path, value)) {
    throw InputError(change.path, "this path leads to nothing that can be set");
  }
}

}  // namespace

bool is_override(const Value& value) {
  return value.node().line == 0;
}

Service read_service(const Value& value) {
  if (value.node().kind == Node::Kind::scalar) {
    value.fail("expected a time or a rate, as in {time: 0.3us} or {rate: 2Mpps}");
  }
  value.allow({"time", "rate", "scv"});
  Service service;
  const auto time = value.find("time");
  const auto rate = value.find("rate");
  if (time && rate && is_override(*time) == is_override(*rate)) {
    rate->fail("give a 'time' or a 'rate', not both");
  }
  if (time && (!rate || is_override(*time))) {
    service.time = time->quantity(Unit::seconds);
  } else if (rate) {
    const double per_second = rate->quantity(Unit::rate);
    if (per_second <= 0) rate->fail("must be above 0");
    service.time = 1 / per_second;
  }
  value.read("scv", service.scv, Unit::none);
  return service;
}

std::optional<Service> find_service(const Value& parent, std::string_view key) {
  const auto value = parent.find(key);
  return value ? std::optional(read_service(*value)) : std::nullopt;
}

int read_count(const Value& value, int most) {
  const int count = value.whole();
  if (count < 1 || count > most)
    value.fail(fmt::format("must be from 1 to {}, not {}", most, count));
  return count;
}

Network read_network(Node root, const ReadOptions& options) {
  for (const Override& change : options.overrides) apply_override(root, change);
  const Value value(root, options.file_name);
  std::vector<std::string_view> sections{"method", "objectives", "controllers", "functions",
                                         "switches"};
  sections.insert(sections.end(), options.other_sections.begin(), options.other_sections.end());
  // As in Compose files, these hold anchors.
  std::erase_if(root.children, [](const Node& entry) { return entry.key.starts_with("x-"); });
  value.allow(sections);

  const bool whole = options.completeness == Completeness::whole;
  Network network;
  if (const auto method = value.find("method")) network.method = read_method(*method);
  // With all of its lines commented out, the heading does not say that anything will do.
  if (const auto stated = value.find("objectives");
      stated && stated->node().kind != Node::Kind::empty)
    network.objectives = read_objectives(*stated);
  network.controllers = read_map(value, "controllers", read_controller);
  network.functions = read_map(value, "functions", read_function);
  network.switches = read_switches(value, whole);
  if (whole && network.switches.empty() && network.controllers.empty()) {
    value.fail("the file describes no 'switches'");
  }
  try {
    validate(network, options.completeness);
  } catch (const InputError& error) {
    throw InputError(error.key(), error.cause(),
                     document::place(options.file_name, value.nearest(error.key()).node().line));
  }
  return network;
}

WorkLimits read_work_limits(const Node& root, const ReadOptions& options) {
  Node own{.kind = Node::Kind::map};
  if (const auto section = Value(root, options.file_name).find("limits"))
    own.children.push_back(section->node());
  for (const Override& change : options.overrides) {
    if (change.path == "limits" || change.path.starts_with("limits.")) apply_override(own, change);
  }
  WorkLimits most;
  const auto section = Value(own, options.file_name).find("limits");
  if (!section) return most;
  const auto read = [&](std::string_view key, double& target, Unit unit) {
    section->read(key, target, unit);
    if (target <= 0) section->at(key).fail("must be above 0");
  };
  read("solve_seconds", most.solve_seconds, Unit::seconds);
  read("solve_megabytes", most.solve_megabytes, Unit::none);
  return most;
}

Network parse_network(std::string_view yaml, const ReadOptions& options) {
  return read_network(document::parse_yaml(yaml, options.file_name), options);
}

}  // namespace sojourn
