#include "actuator/actuator.hpp"

#include <fmt/core.h>

#include "actuator/effects.hpp"
#include "sources/ovs/host.hpp"
#include "util/clock.hpp"

namespace sojourn::daemon {
namespace {

Database database_of(const ActuatorSettings& settings) {
  return {(settings.run_dir.empty() ? ovs::default_run_dir() : settings.run_dir) / "db.sock",
          settings.timeout};
}

}  // namespace

Actuator::Actuator(std::string name, ActuatorSettings settings, const ActuatorMemory& memory,
                   std::stop_token ending)
    : name_(std::move(name)),
      settings_(std::move(settings)),
      governor_(settings_.policy),
      ending_(std::move(ending)) {
  if (memory.subject == subject()) governor_.resume(memory, now());
}

std::string Actuator::subject() const {
  const bool mask = settings_.kind == ActuatorSettings::Kind::ovs;
  return fmt::format("{} of {}",
                     mask                   ? "mask"
                     : settings_.controller ? "workers"
                                            : "cores",
                     settings_.device);
}

ActuatorMemory Actuator::memory() const {
  ActuatorMemory memory = governor_.memory();
  memory.subject = subject();
  return memory;
}

void Actuator::follow(const Report& report, double stale_after, const std::stop_token& stop) {
  if (std::optional<Sight> sight = see(report, stop); sight && !stop.stop_requested()) {
    sight->fresh = sight->fresh && now() - report.time.value_or(0) <= stale_after;
    if (const std::optional<Change> change = governor_.step(*sight, now())) apply(*change, stop);
  }
  for (const auto& [level, message] : governor_.take_news()) {
    log(level, fmt::format("actuator {}, on the {} of {}: {}", name_,
                           settings_.controller ? "workers" : "cores", settings_.device, message));
  }
}

std::optional<Sight> Actuator::see(const Report& report, const std::stop_token& stop) {
  if (settings_.kind == ActuatorSettings::Kind::program) {
    Sight sight = look(report, settings_, std::nullopt);
    // Its arrivals may be those that its switches count.
    const auto own = report.controllers.find(settings_.device);
    if (settings_.controller && own != report.controllers.end())
      sight.arrivals = own->second.utilization == 0.0 ? Figure(0) : own->second.arrivals;
    return sight;
  }
  try {
    Sight sight = look(report, settings_, read_mask(database_of(settings_), stop));
    std::vector<int> cpus = settings_.policy.cpus;
    cpus.insert(cpus.end(), sight.present.cpus.begin(), sight.present.cpus.end());
    sight.nodes.merge(ovs::read_nodes(cpus));
    return sight;
  } catch (const std::exception& error) {
    if (!stop.stop_requested()) governor_.blind(error.what());
    return std::nullopt;
  }
}

void Actuator::apply(const Change& change, const std::stop_token& stop) {
  try {
    if (settings_.kind == ActuatorSettings::Kind::ovs) {
      swap_mask(database_of(settings_), change.from.setting, change.to.setting, stop);
    } else {
      const Placeholders values{settings_.device, change.to.setting, change.from.setting,
                                printable(change.reason)};
      std::vector<std::string> arguments = settings_.command;
      for (std::string& argument : arguments) argument = fill_in(argument, values);
      run_program(std::move(arguments), settings_.timeout, ending_);
    }
    governor_.applied(now());
  } catch (const std::exception& error) {
    governor_.failed(error.what(), now());
  }
}

}  // namespace sojourn::daemon
