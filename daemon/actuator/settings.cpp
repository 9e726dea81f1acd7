#include "actuator/settings.hpp"

#include <algorithm>
#include <charconv>

#include <fmt/core.h>

#include "sojourn/error.hpp"
#include "util/reading.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon {
namespace {

using document::Node;
using document::Value;

constexpr int highest_cpu = 8191;  // Linux is built for 8,192 at most.
constexpr double program_timeout = 30;
constexpr double week = 7 * 86'400;

int read_cpu(const Value& value, std::string_view text) {
  text = trim(text);
  int cpu = -1;
  const auto read = std::from_chars(text.data(), text.data() + text.size(), cpu);
  if (read.ptr != text.data() + text.size() || cpu < 0 || cpu > highest_cpu) {
    value.fail(fmt::format("expected CPUs from 0 to {}, such as [2, 4-7], not '{}'", highest_cpu,
                           value.name()));
  }
  return cpu;
}

/// Takes the kernel's way of writing them too: `2,4-7`.
void add_cpus(const Value& value, std::vector<int>& cpus) {
  const std::string text = value.name();
  for (std::size_t start = 0; start <= text.size();) {
    const std::string_view range =
        std::string_view(text).substr(start, text.find(',', start) - start);
    start += range.size() + 1;
    const std::size_t dash = range.find('-');
    const int first = read_cpu(value, range.substr(0, dash));
    const int last =
        dash == std::string_view::npos ? first : read_cpu(value, range.substr(dash + 1));
    if (last < first) value.fail(fmt::format("a range runs upwards; write {}-{}", last, first));
    for (int cpu = first; cpu <= last; ++cpu) {
      if (std::ranges::count(cpus, cpu) > 0) value.fail(fmt::format("CPU {} is listed twice", cpu));
      cpus.push_back(cpu);
    }
  }
}

void read_ovs(const Value& entry, const Value& sources, ActuatorSettings& settings) {
  const auto named = entry.find("switch");
  settings.device = named ? named->name() : "ovs";
  const auto source = sources.find(settings.device);
  if (!source || source->at("kind").name() != "ovs") {
    named.value_or(entry).fail(fmt::format(
        "no source of kind ovs is named '{}', and only a switch that one reads can be followed",
        settings.device));
  }
  if (const auto folder = source->find("run_dir")) settings.run_dir = folder->name();

  const Value cpus = entry.at("cpus");
  for (const Value& item : one_or_more(cpus)) add_cpus(item, settings.policy.cpus);
  if (settings.policy.cpus.empty()) cpus.fail("needs at least one CPU");
  settings.policy.max = static_cast<int>(settings.policy.cpus.size());
}

void read_program(const Value& entry, ActuatorSettings& settings) {
  settings.controller = entry.find("controller").has_value();
  if (settings.controller == entry.find("switch").has_value())
    entry.fail("give either 'switch' or 'controller'");
  settings.device = entry.at(settings.controller ? "controller" : "switch").name();
  settings.policy.max = entry.at("max").whole();
  settings.timeout = program_timeout;

  const Value command = entry.at("command");
  if (command.node().kind != Node::Kind::list || command.items().empty()) {
    command.fail(
        R"(expected a list of arguments, such as [/usr/local/bin/resize, "{count}"]; no shell is run)");
  }
  for (const Value& item : command.items()) {
    const std::string& text = item.node().text;
    if (item.node().kind != Node::Kind::scalar)
      item.fail(R"(expected text; quote a placeholder, as in "{count}")");
    if (text.find('\0') != std::string::npos) item.fail("an argument cannot hold a zero byte");
    try {
      if (settings.command.empty() && (!text.starts_with('/') || fill_in(text, {}) != text)) {
        throw InputError("", "the program needs an absolute path, without placeholders");
      }
      fill_in(text, {});
    } catch (const InputError& error) {
      item.fail(error.cause());
    }
    settings.command.push_back(text);
  }
  if (std::ranges::none_of(settings.command, [](const auto& text) {
        return text.find("{count}") != std::string::npos;
      })) {
    command.fail("no argument holds {count}, so the program could not know what to set");
  }
}

void read_time(const Value& entry, std::string_view key, double& seconds, double least) {
  entry.read(key, seconds, Unit::seconds);
  if (seconds < least || seconds > week) {
    entry.at(key).fail(fmt::format("must be from {} to a week",
                                   least > 0 ? format_quantity(least, Unit::seconds) : "0"));
  }
}

void read_policy(const Value& entry, Policy& policy) {
  if (const auto dry_run = entry.find("dry_run")) policy.dry_run = dry_run->flag();
  entry.read("min", policy.min);
  entry.read("max", policy.max);
  if (policy.min < 1) entry.at("min").fail("must be 1 or more");
  if (policy.max < 1) entry.at("max").fail("must be 1 or more");
  if (policy.min > policy.max)
    entry.at("min").fail(fmt::format("is above the maximum of {}", policy.max));
  read_time(entry, "cooldown", policy.cooldown, 0);
  read_time(entry, "confirm_within", policy.confirm_within, 0.01);
  read_time(entry, "trial", policy.trial, 0);
  read_time(entry, "back_off", policy.back_off, 0.01);
  entry.read("loss_tolerance", policy.loss_tolerance, Unit::share);
  if (policy.loss_tolerance < 0 || policy.loss_tolerance > 1) {
    entry.at("loss_tolerance").fail("a share is from 0 to 1; for a percentage write 0.01%");
  }
}

ActuatorSettings read_actuator(const Value& entry, const Value& sources) {
  if (entry.node().kind == Node::Kind::scalar || entry.node().kind == Node::Kind::list) {
    entry.fail(
        "each actuator stands under a name, as in actuator: {pmds: {kind: ovs, cpus: [2-5]}}");
  }
  const bool ovs = entry.at("kind").choice({"ovs", "program"}) == 0;
  std::vector<std::string_view> keys{
      "kind",           "switch", "dry_run",        "min",      "max",    "cooldown",
      "confirm_within", "trial",  "loss_tolerance", "back_off", "timeout"};
  ActuatorSettings settings{.kind = ovs ? ActuatorSettings::Kind::ovs
                                        : ActuatorSettings::Kind::program};
  if (ovs) {
    keys.emplace_back("cpus");
    entry.allow(keys);
    read_ovs(entry, sources, settings);
  } else {
    keys.insert(keys.end(), {"controller", "command"});
    entry.allow(keys);
    read_program(entry, settings);
  }
  read_policy(entry, settings.policy);
  read_time(entry, "timeout", settings.timeout, 0.01);
  return settings;
}

}  // namespace

std::map<std::string, ActuatorSettings> read_actuators(const Value& section, const Value& sources) {
  std::map<std::string, ActuatorSettings> all;
  for (const Value& entry : section.entries()) {
    ActuatorSettings settings = read_actuator(entry, sources);
    for (const auto& [name, other] : all) {
      if (other.device == settings.device && other.controller == settings.controller) {
        entry.fail(fmt::format("the actuator '{}' already follows '{}'", name, other.device));
      }
    }
    all[entry.key()] = std::move(settings);
  }
  return all;
}

std::string fill_in(std::string_view argument, const Placeholders& values) {
  const std::map<std::string_view, std::string_view> known{{"{name}", values.name},
                                                           {"{count}", values.count},
                                                           {"{previous}", values.previous},
                                                           {"{reason}", values.reason}};
  std::string filled;
  while (!argument.empty()) {
    const std::size_t end =
        argument.front() == '{' ? argument.find_first_not_of("abcdefghijklmnopqrstuvwxyz_", 1) : 0;
    const bool placeholder = end > 1 && end < argument.size() && argument[end] == '}';
    const std::string_view piece = argument.substr(0, placeholder ? end + 1 : 1);
    if (placeholder && !known.contains(piece)) {
      throw InputError("", fmt::format("unknown placeholder {}; expected one of {{name}}, "
                                       "{{count}}, {{previous}}, {{reason}}",
                                       piece));
    }
    filled += placeholder ? known.at(piece) : piece;
    argument.remove_prefix(piece.size());
  }
  return filled;
}

}  // namespace sojourn::daemon
