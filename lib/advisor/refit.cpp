#include "advisor/refit.hpp"

#include <algorithm>
#include <new>

#include "advise/findings.hpp"
#include "advise/resize.hpp"
#include "advisor/assemble.hpp"
#include "advisor/live_controller.hpp"
#include "advisor/live_report.hpp"
#include "network/domains.hpp"
#include "sojourn/work.hpp"

namespace sojourn {
namespace {

constexpr double saturated_load = 0.98;
constexpr double telling_loss = 1e-3;
// Per second. With fewer, a controller is often silent.
constexpr double telling_requests = 1;

Fits fit_group(const Devices& devices, const DeviceGroup& group) {
  Fits fits;
  for (const std::string& name : group.switches)
    fits.switches[name] = devices.switches.at(name).estimator.fit();
  for (const std::string& name : group.controllers)
    fits.controllers[name] = devices.controllers.at(name).estimator.fit();
  // A stated switch without arrivals of its own is still known if others forward to it.
  for (const auto& [name, fit] : fits.switches) {
    if (const auto* fifo = std::get_if<FifoSwitch>(&fit.device.estimate.plane)) {
      for (const auto& [next, share] : fifo->forward) {
        if (!devices.switches.at(next).counted()) fits.switches.at(next).traffic_known = true;
      }
    }
  }
  return fits;
}

/// A link from a merge is the word of whoever may push, which must not move the cores.
bool advised_alone(const Devices& devices, const std::string& name, const SwitchFit& fit) {
  const Switch& device = fit.device.estimate;
  return std::holds_alternative<PollingSwitch>(device.plane) && !device.controller.empty() &&
         devices.datapaths.linked(name);
}

/// Uncounted drops are offered packets too, so the load may then be any amount higher.
bool hides_loss(const SwitchReport& report) {
  const double predicted = report.traffic.loss.value_or(0);
  const double counted = report.observation->loss.observed.value_or(0);
  return (report.load >= saturated_load && counted == 0) ||
         (report.kind == "buffered" && predicted > telling_loss && counted < predicted / 10);
}

bool fit_holds(const SwitchReport& report) {
  return !report.observation->poor_fit && !hides_loss(report);
}

/// A switch's latency includes that of its controller. One that is stated is never forgotten, so
/// long silence must end the wait for it.
bool waits_for_controller(const Devices& devices, const Switch& cautious, double now) {
  const auto found = devices.controllers.find(cautious.controller);
  return found != devices.controllers.end() &&
         entering_rate(cautious) * cautious.miss >= telling_requests &&
         now - found->second.estimator.timeline().received() <= devices.options.forget_after &&
         !found->second.calm(now, devices.options);
}

/// Whether a controller's advice may fall. An idle switch must not prevent that, and is known to be
/// idle if the controller counts no requests beyond those of the rest.
bool controller_is_calm(const Devices& devices, const Fits& fits, const Network& domain,
                        const std::string& name, const Report& report, double now) {
  const bool counted = fits.controllers.at(name).traffic_known;
  const bool explained = counted && domain.controllers.at(name).arrivals == 0;
  // Traffic that is only stated says nothing of what really runs.
  const bool observed = counted || std::ranges::any_of(domain.switches, [&](const auto& entry) {
                          return devices.switches.at(entry.first).counted();
                        });
  return observed && devices.controllers.at(name).calm(now, devices.options) &&
         std::ranges::all_of(fits.switches, [&](const auto& entry) {
           const auto& tracked = devices.switches.at(entry.first);
           // The requests of one that is not fitted show only in the controller's own count.
           if (!domain.switches.contains(entry.first) &&
               (counted || entry.second.device.estimate.controller != name))
             return true;
           return fit_holds(report.switches.at(entry.first)) &&
                  (explained ? tracked.watched(now, devices.options)
                             : tracked.calm(now, devices.options));
         });
}

/// Adds advice to the report for one domain of the cautious network.
void advise_domain(Devices& devices, const Fits& fits, const Network& domain, double now,
                   const Parallel& parallel, Report& report) {
  const AdvisorOptions& options = devices.options;
  const Report at_peak = domain.switches.size() > 1 ? predict_any(domain) : Report{};
  // Whether each switch's advice may fall.
  std::vector<std::pair<std::string, bool>> calm;
  calm.reserve(domain.switches.size());
  for (const auto& [name, device] : domain.switches) {
    const bool waits = waits_for_controller(devices, device, now);
    const auto& tracked = devices.switches.at(name);
    calm.emplace_back(name, !waits && fit_holds(report.switches.at(name)) && tracked.counted() &&
                                tracked.calm(now, options));
    if (waits && devices.controllers.at(device.controller).stale(now, options))
      report.switches.at(name).notes.emplace_back(
          "Nothing is reduced while its controller is stale.");
  }
  parallel(calm.size(), [&](std::size_t i) {
    const std::string& name = calm[i].first;
    if (advised_alone(devices, name, fits.switches.at(name))) return;
    SwitchReport& fitted = report.switches.at(name);
    fitted.advice = live_advice(isolate(domain, name, at_peak), name, fitted,
                                {now, calm[i].second, options}, devices.switches.at(name).advice);
  });
  for (const auto& [name, controller] : domain.controllers) {
    const auto tracked = devices.controllers.find(name);
    if (tracked == devices.controllers.end() || !report.controllers.at(name).latency) continue;
    const Moment moment{now, controller_is_calm(devices, fits, domain, name, report, now), options};
    report.controllers.at(name).workers =
        live_workers(domain, name, moment, tracked->second.advice);
  }
}

Refit model_group(Devices& devices, const Fits& fits, double now, const Parallel& parallel) {
  const Assembly assembly = assemble(fits, devices.stated);
  require_within({devices.options.solve_seconds, devices.options.solve_megabytes},
                 work_to_refit(assembly.network.cautious), "each refit");
  Report report = live_report(fits, assembly);
  for (const Network& domain : domains(assembly.network.cautious))
    advise_domain(devices, fits, domain, now, parallel, report);
  return {std::move(report), whole_part(assembly)};
}

void disown_fits(Fits& fits, const std::string& cause) {
  const std::string note = "The models cannot take this fit, so the advice is held: " + cause;
  for (auto& [name, fit] : fits.switches) {
    fit.costs_known = false;
    fit.notes.push_back(note);
  }
  for (auto& [name, fit] : fits.controllers) {
    fit.device.each([](Controller& controller) { controller.service = {}; });
    fit.notes.push_back(note);
  }
}

Refit model_or_hold(Devices& devices, Fits& fits, double now, const Parallel& parallel) {
  try {
    return model_group(devices, fits, now, parallel);
  } catch (const std::bad_alloc&) {
    throw;
  } catch (const std::exception& error) {
    disown_fits(fits, error.what());
    return model_group(devices, fits, now, parallel);
  }
}

/// The reports of the switches that are advised as if they had no controller.
std::vector<Report> model_alone(Devices& devices, const Fits& fits, double now,
                                const Parallel& parallel) {
  std::vector<Fits> alone;
  for (const auto& [name, fit] : fits.switches) {
    if (!advised_alone(devices, name, fit)) continue;
    SwitchFit& own = alone.emplace_back().switches[name] = fit;
    own.device.each([](Switch& device) { device.controller.clear(); });
  }
  std::vector<Report> reports(alone.size());
  parallel(alone.size(), [&](std::size_t i) {
    reports[i] = model_or_hold(devices, alone[i], now, one_by_one).report;
  });
  return reports;
}

/// Adds held advice where there is no other, staleness and findings.
void complete(const Devices& devices, const Fits& fits, double now, Report& report) {
  for (auto& [name, controller] : report.controllers) {
    const auto& tracked = devices.controllers.at(name);
    const ControllerFit& fit = fits.controllers.at(name);
    if (!controller.workers) controller.workers = held_workers(fit.device.estimate, tracked.advice);
    if (tracked.counted()) {
      controller.stale = tracked.stale(now, devices.options);
      controller.time = tracked.estimator.timeline().time();
    }
    add_limits(controller, fit, devices.stated.objectives);
  }
  for (auto& [name, device] : report.switches) {
    const auto& tracked = devices.switches.at(name);
    const SwitchFit& fit = fits.switches.at(name);
    if (!device.advice) device.advice = held_advice(fit.device.estimate, tracked.advice);
    const auto controller = report.controllers.find(fit.device.estimate.controller);
    Observation& observation = *device.observation;
    if (tracked.counted()) observation.time = tracked.estimator.timeline().time();
    observation.stale = fit.stale;
    observation.findings = diagnose(
        fit, device, controller == report.controllers.end() ? nullptr : &controller->second,
        devices.stated.objectives);
  }
}

}  // namespace

std::vector<DeviceGroup> group_devices(const Devices& devices) {
  // Only the links matter, so each switch is stood in for by a bare one.
  Network links{.functions = devices.stated.functions};
  for (const auto& [name, tracked] : devices.switches) {
    Switch& device =
        links.switches.emplace_hint(links.switches.end(), name, Switch{FifoSwitch{}})->second;
    if (const auto stated = devices.stated.switches.find(name);
        stated != devices.stated.switches.end()) {
      if (const auto* fifo = std::get_if<FifoSwitch>(&stated->second.plane)) device.plane = *fifo;
      device.controller = stated->second.controller;
    }
    if (const auto& sample = tracked.estimator.timeline().last())
      device.controller = sample->controller.value_or(device.controller);
    if (!devices.controllers.contains(device.controller)) device.controller.clear();
  }
  for (const auto& [name, tracked] : devices.controllers) links.controllers[name];
  std::vector<DeviceGroup> groups;
  for (const Network& domain : domains(links)) {
    DeviceGroup& group = groups.emplace_back();
    for (const auto& [name, device] : domain.switches) group.switches.push_back(name);
    for (const auto& [name, device] : domain.controllers) group.controllers.push_back(name);
  }
  return groups;
}

Network fitted_network(const Devices& devices, const DeviceGroup& group) {
  return whole_part(assemble(fit_group(devices, group), devices.stated));
}

Refit refit(Devices& devices, const DeviceGroup& group, double now, const Parallel& parallel) {
  Fits fits = fit_group(devices, group);
  for (auto& [name, fit] : fits.switches)
    fit.stale = devices.switches.at(name).stale(now, devices.options);
  const std::vector<Report> alone = model_alone(devices, fits, now, parallel);
  Refit result = model_or_hold(devices, fits, now, parallel);
  Report& report = result.report;
  for (const Report& part : alone) {
    const auto& [name, own] = *part.switches.begin();
    report.switches.at(name).advice = own.advice;
    report.switches.at(name).observation->poor_fit = own.observation->poor_fit;
  }
  complete(devices, fits, now, report);
  return result;
}

}  // namespace sojourn
