// Learning from a switch's samples. switch_fit.cpp turns what was learnt into a description.

#include "estimate/switch_estimator.hpp"

#include <algorithm>

#include "estimate/layout.hpp"

namespace sojourn {
namespace {

/// A switch that shows no cores for longer has given them up.
constexpr double longest_start_seconds = 600;

Count sum_over_cores(const SwitchCounters& counted, Count CoreCounters::* field) {
  Count sum;
  if (!counted.cores) return sum;
  for (const auto& [id, core] : *counted.cores) {
    if (core.*field) sum = sum.value_or(0) + *(core.*field);
  }
  return sum;
}

/// Packets that a core took before it left are in no other core's count.
bool lost_a_core(const std::optional<SwitchCounters>& before, const SwitchCounters& after) {
  return before && before->cores && after.cores &&
         std::ranges::any_of(*before->cores,
                             [&](const auto& core) { return !after.cores->contains(core.first); });
}

/// A core that is new or has started again counts packets, but gives no difference.
bool skips_a_core(const SwitchCounters& sample, const SwitchCounters& counted) {
  return sample.cores && std::ranges::any_of(*sample.cores, [&](const auto& core) {
           return core.second.packets && !counted.cores->at(core.first).packets;
         });
}

bool has_cores(const SwitchCounters& sample) {
  return sample.cores && !sample.cores->empty();
}

bool lost_a_port(const TrafficEstimator& traffic, const SwitchCounters& after) {
  const double noticeable = 0.02 * traffic.rate();
  return std::ranges::any_of(traffic.ports(), [&](const auto& port) {
    return !after.ports.contains(port.first) && port.second.peak.value() > noticeable;
  });
}

}  // namespace

Switch SwitchEstimator::outline() const {
  Switch device = stated_.value_or(Switch{.plane = FifoSwitch{}});
  if (!timeline_.last()) return device;
  const SwitchCounters& sample = *timeline_.last();
  if (sample.controller) device.controller = *sample.controller;
  if (sample.cores && !std::holds_alternative<PollingSwitch>(device.plane)) {
    // A run-to-completion core does the same work for every packet.
    device.plane = PollingSwitch{.service = {.scv = 0}};
  }
  if (auto* plane = std::get_if<PollingSwitch>(&device.plane)) {
    plane->burst = trains_.burst().value_or(plane->burst);
    plane->assignment = sample.assignment.value_or(plane->assignment);
    plane->isolate = sample.isolate.value_or(plane->isolate);
    plane->batch = sample.batch.value_or(plane->batch);
    if (!plane->service.known() && plane->service.scv == 1) plane->service.scv = 0;
  }
  return device;
}

double SwitchEstimator::servers() const {
  const auto* plane = stated_ ? std::get_if<PollingSwitch>(&stated_->plane) : nullptr;
  return plane == nullptr ? 1 : std::max(1.0, static_cast<double>(plane->cores.size()));
}

void SwitchEstimator::add_cores(const SwitchCounters& counted, double seconds) {
  const Switch device = outline();
  std::map<std::string, CoreEstimator::Load> loads;
  for (const auto& [id, core] : *counted.cores) {
    loads[id].visits_per_packet = 1 + std::min(miss_.value().value_or(device.miss), 1.0);
    loads[id].telling = !audit_.blurs_costs();
  }
  for (const auto& [name, port] : counted.ports) {
    const auto known = traffic_.ports().find(name);
    for (std::size_t i = 0; i < port.queues.size(); ++i) {
      const bool rated = known != traffic_.ports().end() && i < known->second.queues.size();
      loads[port.queues[i].core].rings.push_back(rated ? known->second.queues[i].value().value_or(0)
                                                       : 0);
    }
  }
  const auto& plane = std::get<PollingSwitch>(device.plane);
  if (cores_.add(*counted.cores, loads, seconds, plane)) timeline_.interrupt();
  peak_upcalls_.add(seconds, cores_.upcall_cost(plane) * traffic_.rate(), options_.calm);
  if (cores_.in_doubt()) return;
  trains_.add(cores_.showing_trains(), seconds, [&] {
    SwitchFit now = fit();
    return now.solvable() ? std::optional(std::move(now.device.estimate)) : std::nullopt;
  });
}

void SwitchEstimator::add_symptoms(const SwitchCounters& counted, double seconds, double packets) {
  const Count on_cores = sum_over_cores(counted, &CoreCounters::lost_upcalls);
  if (const Count lost = on_cores ? on_cores : counted.lost_upcalls) {
    lost_upcalls_.add(seconds, *lost, std::max(packets, 1.0));
  }
  std::erase_if(tx_losses_, [&](const auto& port) { return !counted.ports.contains(port.first); });
  for (const auto& [name, port] : counted.ports) {
    if (port.tx_packets && port.tx_drops) {
      tx_losses_[name].add(seconds, *port.tx_drops, *port.tx_packets + *port.tx_drops);
    }
    if (packets == 0) tx_losses_.erase(name);
  }
}

void SwitchEstimator::add_queue(const SwitchCounters& counted, double seconds) {
  const double packets = traffic_.carried();
  const double visits =
      packets * (1 + returns_) + counted.misses.value_or(packets * outline().miss);
  service_.add(seconds, visits / servers(), counted.busy_seconds, counted.busy_seconds_squared);
  utilization_ =
      counted.busy_seconds ? Figure(std::min(*counted.busy_seconds / seconds, 1.0)) : std::nullopt;
  Service service = service_.fit({.scv = 0});
  scale_time(service, options_.cautious ? service_.uncertainty() : 1);
  peak_service_.add(seconds, traffic_.rate(), service, options_.calm);
}

void SwitchEstimator::forget_uncounted(const SwitchCounters& counted, double seconds) {
  const Count busy =
      counted.cores ? sum_over_cores(counted, &CoreCounters::busy_seconds) : counted.busy_seconds;
  if (no_busy_time_.add(seconds, !(busy > 0.0))) {
    service_ = {};
    if (cores_.costs()) cores_ = {};
  }
  if (no_misses_.add(seconds, !counted.misses)) miss_ = RecentRatio();
}

void SwitchEstimator::add_step(const SwitchCounters& counted, double seconds) {
  const double packets = traffic_.carried();
  if (packets > 0) forget_uncounted(counted, seconds);
  if (counted.misses) miss_.add(seconds, *counted.misses, packets);
  // A ratio that stands in for the count must follow the traffic too.
  if (counted.misses || miss_.value())
    peak_misses_.add(seconds, miss_.value().value_or(0) * traffic_.rate(), options_.calm);
  add_symptoms(counted, seconds, packets);
  if (counted.cores) {
    add_cores(counted, seconds);
  } else {
    add_queue(counted, seconds);
  }
}

bool SwitchEstimator::admit(const SwitchCounters& sample, double received) {
  const auto& before = timeline_.last();
  const auto lasted = [&](std::optional<double>& since, bool holds) {
    since = holds ? std::optional(std::min(since.value_or(received), received)) : std::nullopt;
    return received - since.value_or(received);
  };
  const bool for_good = lasted(coreless_since_, !sample.cores) > longest_start_seconds;
  if (!before) return true;
  // A switch that is starting has no cores either: they are unknown, not gone.
  if (has_cores(*before) && !has_cores(sample) && !for_good) return false;
  const bool omits = omits_a_core(*before, sample);
  if (lasted(core_missed_since_, omits) < Absence::longest_seconds && omits) return false;
  if (before->cores ? for_good : sample.cores.has_value()) {
    // Another datapath has taken the name, and nothing that the last one showed holds for it.
    *this = SwitchEstimator(name_, stated_, returns_, options_);
  }
  return true;
}

/// An earlier run's costs stand only while the busy time confirms them. One server's is soon learnt
/// again, so it yields to a stated one at once.
void SwitchEstimator::review_costs(const SwitchCounters& first) {
  const bool stated = stated_ && std::visit([](const auto& plane) { return plane.service.known(); },
                                            stated_->plane);
  if (stated && !first.busy_seconds && !first.incomplete) service_ = {};
  if (service_.measured() || cores_.costs()) audit_.presume_busy_time();
}

void SwitchEstimator::add(SwitchCounters sample, double time, double received) {
  const double heard = timeline_.received();
  const bool resumed = timeline_.resumed();
  if (!admit(sample, received)) {
    if (resumed) cores_.age(std::max(received - heard, 0.0));
    timeline_.miss(received);
    return;
  }
  if (sample.busy_seconds) *sample.busy_seconds /= servers();
  unplaced_.clear();
  if (sample.ports.empty()) unplaced_.insert("all");
  for (const auto& [name, port] : sample.ports) {
    if (port.queues.empty()) unplaced_.insert(name);
  }
  complete_layout(sample);
  // An earlier run's settings yield to stated ones.
  if (timeline_.last() && (!resumed || !stated_ || sample.incomplete))
    keep_settings(*timeline_.last(), sample);
  if (resumed) review_costs(sample);
  const bool port_left = lost_a_port(traffic_, sample);
  const bool partial = lost_a_core(timeline_.last(), sample);
  const auto step = timeline_.add(std::move(sample), time, received);
  // By the receiver's clock, since the device's may have jumped.
  const double absence = std::max(timeline_.received() - heard, 0.0);
  if (!step && (resumed || absence > longest_start_seconds)) cores_.age(absence);
  if (!step) return;
  const auto& [seconds, counted] = *step;

  if (counted.main_thread_packets)
    main_thread_rate_.add(seconds, *counted.main_thread_packets, seconds);
  if (partial || skips_a_core(*timeline_.last(), counted) ||
      !audit_.add(*timeline_.last(), counted, unplaced_, seconds) ||
      !traffic_.add(counted, seconds, options_.calm)) {
    timeline_.discard(seconds);
    return;
  }
  timeline_.use();
  // A guest that restarts takes its port's peak away, and will be back.
  if (port_left || audit_.lapsed() || counted.incomplete) timeline_.interrupt();
  add_step(counted, seconds);
}

Measured SwitchEstimator::measured() const {
  Measured figures{.utilization = utilization_,
                   .work_share = utilization_,
                   .loss = traffic_.loss(),
                   .upcalls = cores_.upcall_share(),
                   .lost_upcalls = lost_upcalls_.value(),
                   .main_thread_rate = main_thread_rate_.value()};
  for (const auto& [name, loss] : tx_losses_) figures.tx_losses[name] = loss.value().value_or(0);
  if (!timeline_.last()) return figures;
  const SwitchCounters& sample = *timeline_.last();
  figures.flows = sample.flows;
  figures.flow_limit = sample.flow_limit;
  if (!sample.cores) return figures;
  figures.work_share = cores_.work_share();
  figures.mean_batch = cores_.mean_batch();
  figures.costs_in_doubt = cores_.in_doubt();
  double busy = 0;
  double known = 0;
  for (const auto& [id, core] : *sample.cores) {
    const Figure share = figures.busy_shares[id] = cores_.busy_share(id);
    busy += share.value_or(0);
    known += share ? 1 : 0;
  }
  figures.utilization = known > 0 ? Figure(busy / known) : std::nullopt;
  return figures;
}

}  // namespace sojourn
