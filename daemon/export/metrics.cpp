#include <algorithm>
#include <functional>

#include "export/exposition.hpp"
#include "export/status.hpp"
#include "util/wall_clock.hpp"

namespace sojourn::daemon {
namespace {

// clang-format off
constexpr Metric
  build_info{"build_info", "The version of sojourn; always 1."},
  refit_duration{"refit_duration_seconds", "How long the last fit, prediction and advice took."},
  refit_time{"last_refit_timestamp_seconds", "When the figures on this page were worked out."},
  refit_interval{"interval_seconds", "How often sources are read, and about the longest pause between refits."},
  objective_latency{"objective_latency_seconds", "The objective for the mean latency of a switch's worst port."},
  objective_latency_p99{"objective_latency_p99_seconds", "The objective for its 99th percentile."},
  objective_loss{"objective_loss_ratio", "The objective for the loss of a switch's worst port."},
  objective_occupancy{"objective_occupancy_ratio", "The objective for the mean filled share of a ring or buffer."},
  source_up{"source_up", "Whether the last read of the source worked. Sources are read on sojourn's own clock, not when scraped."},
  source_duration{"source_read_duration_seconds", "How long the last read of the source took."},
  source_success{"source_last_success_timestamp_seconds", "When the source last gave counters."},
  source_reads{"source_reads_total", "Reads of the source, or pushes received."},
  source_failures{"source_read_failures_total", "Reads that failed, or pushes refused."},
  actuator_state{"actuator_state", "What the actuator is doing; always 1."},
  actuator_dry_run{"actuator_dry_run", "Whether the actuator only logs what it would change."},
  actuator_target{"actuator_target", "The cores or workers that the actuator has set, or would set."},
  actuator_actions{"actuator_actions_total", "Changes that the actuator made."},
  actuator_failures{"actuator_failures_total", "Changes that could not be made, were not confirmed, or made things worse."},
  actuator_overrides{"actuator_overrides_total", "Changes that someone else made."},
  arrival{"switch_arrival_packets_per_second", "Packets offered to the switch, counted drops included."},
  miss{"switch_miss_ratio", "The share of packets that go to the controller."},
  capacity{"switch_capacity_packets_per_second", "The rate at which the switch saturates at the present traffic mix: the estimate and its 95% bounds."},
  load{"switch_load_ratio", "Arrivals over estimated capacity."},
  utilization{"switch_utilization_ratio", "The measured busy share. On a polling core it is far above the load."},
  stale{"switch_stale", "Whether the switch's counters have stopped coming, or its refit is overdue. Its advice is then held."},
  sample_time{"switch_last_sample_timestamp_seconds", "The time of the switch's last sample, by the clock of whatever took it."},
  latency{"switch_predicted_latency_seconds", "The predicted mean time from entering the switch to leaving the network."},
  latency_p99{"switch_predicted_latency_p99_seconds", "The predicted 99th percentile of that time."},
  loss{"switch_predicted_loss_ratio", "The predicted share of offered packets that are lost."},
  worst_latency{"switch_worst_latency_seconds", "The predicted mean latency of the worst port or function with traffic, which the objective holds for."},
  worst_latency_p99{"switch_worst_latency_p99_seconds", "The predicted 99th percentile of the worst port or function with traffic."},
  worst_loss{"switch_worst_loss_ratio", "The predicted loss of the worst port or function with traffic."},
  worst_occupancy{"switch_worst_occupancy_ratio", "The predicted mean filled share of the fullest ring or buffer."},
  max_arrival{"switch_max_arrival_packets_per_second", "The highest rate at which the present allocation meets the objectives, by the lower bound."},
  finding{"switch_finding", "Something is wrong with the switch; always 1. The report gives the evidence and the remedy."},
  fit_busy{"switch_fit_busy_ratio", "The share of time on packets, without polling and stalls: as predicted and as observed."},
  fit_batch{"switch_fit_batch_packets", "The mean batch: as predicted and as observed."},
  fit_loss{"switch_fit_loss_ratio", "The share of packets lost: as predicted and as observed."},
  fit_poor{"switch_fit_poor", "Whether the model explains the observed figures badly. No reduction is then advised."},
  cores{"switch_cores", "The cores that the switch has."},
  recommended_cores{"switch_recommended_cores", "The cores that the switch should have."},
  core_utilization{"core_utilization_ratio", "The measured busy share of a polling core."},
  port_arrival{"port_arrival_packets_per_second", "Packets offered to the port, counted drops included."},
  port_latency{"port_predicted_latency_seconds", "The predicted mean time from entering at the port to leaving the network."},
  port_latency_p99{"port_predicted_latency_p99_seconds", "The predicted 99th percentile of the port's latency."},
  port_loss{"port_predicted_loss_ratio", "The predicted share of the port's packets that are lost."},
  recommended_queues{"port_recommended_queues", "The receive queues that the port needs, where it has too few for any number of cores."},
  port_ring{"port_ring_packets", "The size of the port's receive rings: as read, else as stated, else the default."},
  recommended_ring{"port_recommended_ring_packets", "The size that the port's receive rings should have."},
  small_rings{"switch_small_ring_ports", "How many ports have smaller receive rings than they should."},
  present_buffer{"switch_buffer_packets", "The size that the buffer has."},
  recommended_buffer{"switch_recommended_buffer_packets", "The size that the buffer should have."},
  controller_arrival{"controller_arrival_requests_per_second", "Requests offered to the controller."},
  controller_capacity{"controller_capacity_requests_per_second", "The rate at which the controller saturates."},
  controller_bound{"controller_capacity_bound_requests_per_second", "The 95% bounds of the controller's capacity."},
  controller_max_arrival{"controller_max_arrival_requests_per_second", "The highest rate at which the controller's own delay meets the latency objectives."},
  controller_load{"controller_load_ratio", "Requests over estimated capacity."},
  controller_utilization{"controller_utilization_ratio", "The busy share of a worker."},
  controller_stale{"controller_stale", "Whether the controller's counters have stopped coming, or its refit is overdue. Its advice is then held."},
  controller_sample_time{"controller_last_sample_timestamp_seconds", "The time of the controller's last sample, by the clock of whatever took it."},
  controller_latency{"controller_predicted_latency_seconds", "The predicted mean waiting and service of a request."},
  controller_latency_p99{"controller_predicted_latency_p99_seconds", "The predicted 99th percentile of a request's waiting and service."},
  workers{"controller_workers", "The workers that the controller has."},
  recommended_workers{"controller_recommended_workers", "The workers that the controller should have."};
// clang-format on

/// Things of one kind, told apart by one label. Each call writes one metric for all of them.
template <class Thing>
class Subjects {
 public:
  Subjects(Exposition& out, std::string_view label, const std::map<std::string, Thing>& things)
      : out_(out), label_(label) {
    things_.reserve(things.size());
    for (const auto& thing : things) things_.push_back(&thing);
  }

  Subjects without(bool (*unwanted)(const Thing&)) const {
    Subjects rest = *this;
    std::erase_if(rest.things_, [&](const auto* thing) { return unwanted(thing->second); });
    return rest;
  }

  /// One series each, of `value(thing)`.
  template <class Value>
  void add(const Metric& metric, Value value) const {
    for (const auto* thing : things_)
      out_.add(metric, {{label_, thing->first}}, std::invoke(value, thing->second));
  }

  /// A series for each call of `emit(value of the label, figure)` that `list(thing, emit)` makes.
  template <class List>
  void add_by(const Metric& metric, std::string_view label, List list) const {
    for (const auto* thing : things_) {
      list(thing->second, [&](std::string_view which, Figure figure) {
        out_.add(metric, {{label_, thing->first}, {label, which}}, figure);
      });
    }
  }

 private:
  Exposition& out_;
  std::string_view label_;
  std::vector<const std::pair<const std::string, Thing>*> things_;
};

using Switches = Subjects<SwitchReport>;

/// What the advice compares with an objective.
Figure worst_of(const SwitchReport& report, Figure Traffic::* figure) {
  Figure worst = report.traffic.*figure;
  if (!worst) return worst;
  for (const auto* parts : {&report.ports, &report.functions}) {
    for (const auto& [name, part] : *parts) {
      if (part.arrivals != 0.0) worst = std::max(worst, part.*figure);
    }
  }
  return worst;
}

Figure count_small_rings(const SwitchReport& report) {
  const SwitchAdvice& advice = *report.advice;
  if (!report.capacity || advice.port_rings.empty()) return {};
  return std::ranges::count_if(advice.present_port_rings, [&](const auto& port) {
    const auto wanted = advice.port_rings.find(port.first);
    return wanted != advice.port_rings.end() && wanted->second > port.second;
  });
}

/// What is held while the input is stale.
void add_allocations(const Switches& all) {
  all.add(stale, [](auto& s) { return s.observation->stale ? 1 : 0; });
  all.add(sample_time, [](auto& s) { return sample_on_wall_clock(s.observation->time); });
  // A switch with one server has no cores to size, but an autoscaler must still find a value.
  all.add(cores, [](auto& s) { return s.advice->cores ? s.advice->cores->present : 1; });
  all.add(recommended_cores,
          [](auto& s) { return s.advice->cores ? s.advice->cores->recommended : 1; });
  all.add(small_rings, count_small_rings);
  for (const auto& size :
       {std::pair{present_buffer, &Sizing::present}, {recommended_buffer, &Sizing::recommended}}) {
    all.add_by(size.first, "buffer", [&](auto& s, auto emit) {
      for (const auto& [name, sizing] : s.advice->buffers) emit(name, sizing.*size.second);
    });
  }
  all.add_by(capacity, "bound", [](auto& s, auto emit) {
    emit("estimate", s.capacity);
    emit("lower", s.observation->capacity_lower);
    emit("upper", s.observation->capacity_upper);
  });
}

/// What speaks of the present traffic, which is unknown while the input is stale.
void add_traffic(const Switches& fresh) {
  for (const auto& figure : {std::pair{arrival, &Traffic::arrivals},
                             {latency, &Traffic::latency},
                             {latency_p99, &Traffic::latency_p99},
                             {loss, &Traffic::loss}}) {
    fresh.add(figure.first, [&](auto& s) { return s.traffic.*figure.second; });
  }
  for (const auto& figure : {std::pair{worst_latency, &Traffic::latency},
                             {worst_latency_p99, &Traffic::latency_p99},
                             {worst_loss, &Traffic::loss},
                             {worst_occupancy, &Traffic::occupancy}}) {
    fresh.add(figure.first, [&](auto& s) { return worst_of(s, figure.second); });
  }
  fresh.add(miss, &SwitchReport::miss);
  fresh.add(load, &SwitchReport::load);
  fresh.add(utilization, &SwitchReport::utilization);
  fresh.add(max_arrival, [](auto& s) { return s.advice->max_arrivals; });
  for (const auto& figure : {std::pair{fit_busy, &Observation::busy},
                             {fit_batch, &Observation::batch},
                             {fit_loss, &Observation::loss}}) {
    fresh.add_by(figure.first, "origin", [&](auto& s, auto emit) {
      const Comparison& both = *s.observation.*figure.second;
      emit("predicted", both.predicted);
      emit("observed", both.observed);
    });
  }
  fresh.add(fit_poor, [](auto& s) { return s.load ? Figure(s.observation->poor_fit) : Figure(); });
  fresh.add_by(finding, "finding", [](auto& s, auto emit) {
    for (const Finding& each : s.observation->findings) emit(each.finding, 1);
  });
}

void add_ports(const Switches& all, const Switches& fresh) {
  for (const auto& sizes : {std::pair{port_ring, &SwitchAdvice::present_port_rings},
                            {recommended_ring, &SwitchAdvice::port_rings},
                            {recommended_queues, &SwitchAdvice::port_queues}}) {
    all.add_by(sizes.first, "port", [&](auto& s, auto emit) {
      for (const auto& [port, size] : *s.advice.*sizes.second) emit(port, size);
    });
  }
  for (const auto& figure : {std::pair{port_arrival, &Traffic::arrivals},
                             {port_latency, &Traffic::latency},
                             {port_latency_p99, &Traffic::latency_p99},
                             {port_loss, &Traffic::loss}}) {
    fresh.add_by(figure.first, "port", [&](auto& s, auto emit) {
      for (const auto& [port, traffic] : s.ports) emit(port, traffic.*figure.second);
    });
  }
}

void add_switches(const Switches& all, const MetricsSettings& settings) {
  const Switches fresh = all.without([](const SwitchReport& s) { return s.observation->stale; });
  add_allocations(all);
  add_traffic(fresh);
  if (settings.ports) add_ports(all, fresh);
  if (!settings.cores) return;
  fresh.add_by(core_utilization, "core", [](auto& s, auto emit) {
    for (const auto& [id, core] : s.cores) emit(id, core.utilization);
  });
}

void add_controllers(const Subjects<ControllerReport>& all) {
  all.add(controller_stale, [](auto& c) { return c.stale.value_or(false); });
  all.add(controller_sample_time, [](auto& c) { return sample_on_wall_clock(c.time); });
  all.add(workers, [](auto& c) { return c.workers->present; });
  all.add(recommended_workers, [](auto& c) { return c.workers->recommended; });
  all.add(controller_capacity, &ControllerReport::capacity);
  all.add_by(controller_bound, "bound", [](auto& c, auto emit) {
    emit("lower", c.capacity_lower);
    emit("upper", c.capacity_upper);
  });
  const auto fresh = all.without([](const ControllerReport& c) { return c.stale.value_or(false); });
  fresh.add(controller_arrival, &ControllerReport::arrivals);
  fresh.add(controller_max_arrival, &ControllerReport::max_arrivals);
  fresh.add(controller_load, [](auto& c) {
    return c.arrivals && c.capacity > 0.0 ? Figure(*c.arrivals / *c.capacity) : Figure();
  });
  fresh.add(controller_utilization, &ControllerReport::utilization);
  fresh.add(controller_latency, &ControllerReport::latency);
  fresh.add(controller_latency_p99, &ControllerReport::latency_p99);
}

void add_sources(const Subjects<SourceStatus>& all) {
  all.add(source_up, &SourceStatus::up);
  all.add(source_duration, &SourceStatus::seconds);
  all.add(source_success, [](auto& s) { return on_wall_clock(s.last_success); });
  all.add(source_reads, &SourceStatus::reads);
  all.add(source_failures, &SourceStatus::failures);
}

void add_actuators(const Subjects<ActuatorStatus>& all) {
  all.add_by(actuator_state, "state", [](auto& a, auto emit) { emit(a.state_name(), 1); });
  all.add(actuator_dry_run, &ActuatorStatus::dry_run);
  all.add(actuator_target, &ActuatorStatus::target);
  all.add(actuator_overrides, &ActuatorStatus::overrides);
  all.add_by(actuator_actions, "action", [](auto& a, auto emit) {
    for (std::size_t i = 0; i < a.actions.size(); ++i)
      emit(ActuatorStatus::action_names.at(i), a.actions.at(i));
  });
  all.add_by(actuator_failures, "cause", [](auto& a, auto emit) {
    for (std::size_t i = 0; i < a.failures.size(); ++i)
      emit(ActuatorStatus::failure_names.at(i), a.failures.at(i));
  });
}

/// Generous: room that is never written takes no memory, but growing would copy the page.
std::size_t expected_page_bytes(const Report& report, const MetricsSettings& settings) {
  constexpr std::size_t line = 100;
  std::size_t bytes = line * (160 + 16 * report.controllers.size());
  for (const auto& [name, device] : report.switches) {
    const std::size_t series = 32 + (settings.ports ? 6 * device.ports.size() : 0) +
                               (settings.cores ? device.cores.size() : 0);
    bytes += series * (line + name.size());
  }
  return bytes;
}

}  // namespace

std::string render_metrics(const Status& status, const MetricsSettings& settings) {
  Exposition out(expected_page_bytes(status.report, settings));
  out.add(build_info, {{"version", SOJOURN_VERSION}}, 1);
  out.add(refit_duration, {}, status.refit_seconds);
  out.add(refit_time, {}, on_wall_clock(status.report.time));
  out.add(refit_interval, {}, status.interval);
  out.add(objective_latency, {}, status.objectives.latency);
  out.add(objective_latency_p99, {}, status.objectives.latency_p99);
  out.add(objective_loss, {}, status.objectives.loss);
  out.add(objective_occupancy, {}, status.objectives.occupancy);
  add_sources({out, "source", status.sources});
  add_switches({out, "switch", status.report.switches}, settings);
  add_controllers({out, "controller", status.report.controllers});
  add_actuators({out, "actuator", status.actuators});
  return std::move(out).finish();
}

}  // namespace sojourn::daemon
