#include "estimate/cores.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "network/limits.hpp"

namespace sojourn {
namespace {

// An autoscaler takes cores away and brings them back, and what they showed at a peak holds for
// all.
constexpr double core_memory_seconds = 2 * 86'400;

/// How many of its rings a pass finds non-empty, given that it takes `packets` and some, if
/// packets fall on rings independently. Trains make it fewer.
double batches_per_round(double packets, const std::vector<double>& rings) {
  const double all = std::accumulate(rings.begin(), rings.end(), 0.0);
  if (all <= 0 || packets <= 1) return 1;
  // The Poisson mean that gives `packets` once empty passes are left out, by Newton's method.
  double mean = std::min(packets, 2 * (packets - 1));
  for (int i = 0; i < 8; ++i) {
    mean -= (mean + packets * std::expm1(-mean)) / (1 - packets * std::exp(-mean));
  }
  double found = 0;
  for (const double rate : rings) found -= std::expm1(-mean * rate / all);
  return std::max(1.0, found / -std::expm1(-mean));
}

/// Receive batches. Open vSwitch counts transmit batches instead, which are too many where a batch
/// fans out to several ports and too few where packets are dropped; rounds limit both errors.
Count receive_batches(const CoreCounters& counted, double packets, const std::vector<double>& rings,
                      int limit) {
  Count batches = counted.batches > 0.0 ? counted.batches : std::nullopt;
  if (counted.rounds > 0.0) {
    const double rounds = *counted.rounds;
    const double independent = rounds * batches_per_round(packets / rounds, rings);
    const double most =
        std::min(1.05 * independent, rounds * std::max(1.0, static_cast<double>(rings.size())));
    batches = batches >= 0.99 * rounds ? std::min(*batches, most) : independent;
  }
  return batches ? Count(std::clamp(*batches, packets / limit, packets)) : std::nullopt;
}

/// A stall is booked as busy or idle, whichever it interrupted.
double running_share(const CoreCounters& counted, double seconds) {
  return std::clamp(1 - counted.stalled_seconds.value_or(0) / seconds, 0.01, 1.0);
}

}  // namespace

double CoreEstimator::upcall_time(const PollingSwitch& plane) const {
  return std::min(upcall_time_.value().value_or(regressed_upcall_time_.value_or(plane.upcall.time)),
                  limits::longest_time);
}

void CoreEstimator::add_shared(const std::map<std::string, CoreCounters>& counted,
                               const std::map<std::string, Load>& loads, double seconds) {
  double polls = 0;
  double polling = 0;
  double packets = 0;
  double upcalls = 0;
  double timed_upcalls = 0;
  double upcall_seconds = 0;
  sleep_share_ = 0;
  for (const auto& [id, core] : counted) {
    if (core.idle_rounds && core.idle_seconds && !loads.at(id).rings.empty()) {
      polls += *core.idle_rounds * static_cast<double>(loads.at(id).rings.size());
      polling += *core.idle_seconds * running_share(core, seconds) * cores_[id].speed;
    }
    if (core.packets && core.upcalls) {
      packets += *core.packets;
      upcalls += *core.upcalls;
    }
    if (core.upcalls && core.upcall_seconds > 0.0) {
      timed_upcalls += *core.upcalls;
      upcall_seconds += *core.upcall_seconds;
    }
    if (core.packets > 0.0 && core.busy_seconds && core.idle_seconds) {
      sleep_share_ =
          std::max(sleep_share_, 1 - (*core.busy_seconds + *core.idle_seconds) / seconds);
    }
  }
  // Near saturation the few idle passes are mostly what is left of stalls.
  if (polling > 0.02 * seconds || !poll_time_.value()) poll_time_.add(seconds, polling, polls);
  const auto works = [](const auto& core) { return core.second.packets > 0.0; };
  if (std::ranges::any_of(counted, works) && no_upcalls_.add(seconds, packets == 0))
    upcall_share_ = RecentRatio();
  if (upcalls > 0 && no_upcall_time_.add(seconds, timed_upcalls == 0))
    upcall_time_ = RecentRatio(RecentRatio::Noise::denominator_counts);
  upcall_share_.add(seconds, upcalls, packets);
  upcall_time_.add(seconds, upcall_seconds, timed_upcalls);
}

void CoreEstimator::add_core(const std::string& id, const CoreCounters& counted, const Load& load,
                             double seconds, const PollingSwitch& plane) {
  State& state = cores_[id];
  state.unseen_seconds = 0;
  state.rate = std::accumulate(load.rings.begin(), load.rings.end(), 0.0);
  state.busy_share.reset();
  const bool shows_stalls = counted.stalls && counted.stalled_seconds;
  state.showed_stalls = state.showed_stalls || shows_stalls;
  // An earlier run's yield to stated ones.
  if (state.no_stalls.add(seconds, !shows_stalls) ||
      (!state.showed_stalls && plane.stalls.rate > 0))
    state.stalls = {};
  if (shows_stalls) state.stalls.add(seconds, *counted.stalls, *counted.stalled_seconds);
  if (!counted.busy_seconds) return;
  state.busy_share = std::min(*counted.busy_seconds / seconds, 1.0);
  if (!load.telling) return;
  ++last_.cores;
  const double packets = counted.packets.value_or(0) * load.visits_per_packet;
  if (packets < 1 || *counted.busy_seconds <= 0) return;

  const Count batches = receive_batches(counted, packets, load.rings, plane.batch);
  batches_counted_ = batches.has_value();
  const double busy = *counted.busy_seconds * running_share(counted, seconds);
  const double polling = counted.rounds.value_or(0) * static_cast<double>(load.rings.size()) *
                         poll_time_.value().value_or(plane.poll_time);
  // Each deduction is an estimate, and must not eat the whole.
  const double work = std::max(busy - polling / state.speed, 0.05 * busy);
  // Without a count of batches, assume that they are full: that promises no gain under load.
  const double batch = batches ? packets / *batches : plane.batch;
  const Costs known = costs_ ? costs_->estimate : Costs{.service = 1};
  const double upcalls = counted.upcalls.value_or(0) / packets;
  if (costs_ && state.evidence.warm()) {
    state.upcalls.add(seconds, upcalls, work / packets * state.speed - known.batch_time / batch);
    if (state.upcalls.time()) regressed_upcall_time_ = state.upcalls.time();
  }
  const auto net = [&](double cost) {
    return std::max(cost - upcalls * upcall_time(plane) / state.speed, 0.05 * cost);
  };
  const bool changed = state.evidence.add(
      {seconds, batches.value_or(packets), batch, net(work / packets), *state.busy_share},
      known.batch_time / known.service);
  if (counted.spell_packets > 0.0 && counted.spell_batches > 0.0 && counted.spell_seconds > 0.0) {
    const double size =
        std::clamp(*counted.spell_packets / *counted.spell_batches, 1.0, 1.0 * plane.batch);
    state.evidence.add_spell({*counted.spell_seconds, *counted.spell_batches, size,
                              net(*counted.spell_seconds / *counted.spell_packets),
                              *state.busy_share, true});
  }

  ++last_.active;
  last_.work += std::min(work / seconds, 1.0);
  last_.packets += batches ? packets : 0;
  last_.batches += batches.value_or(0);
  last_.doubting += state.evidence.in_doubt() ? 1 : 0;
  last_.suspected_rise = std::max(last_.suspected_rise, state.evidence.suspected_rise());
  last_.changed += changed ? 1 : 0;
  if (work < 0.85 * seconds && batches >= 100.0)
    last_.showing_trains[id] = {packets / seconds, batch};
}

void CoreEstimator::refit(const PollingSwitch& plane) {
  std::vector<const CostEvidence*> evidence;
  std::size_t bottleneck = 0;
  double highest = -1;
  for (const auto& [id, state] : cores_) {
    const double load = state.unseen_seconds == 0 ? state.rate / state.speed : 0;
    if (load > highest) {
      highest = load;
      bottleneck = evidence.size();
    }
    evidence.push_back(&state.evidence);
  }
  CostPrior prior{.batch = plane.batch, .batches_counted = batches_counted_};
  if (plane.service.known() && plane.batch_time > 0)
    prior.ratio = plane.batch_time / plane.service.time;
  auto fit = evidence.empty() ? std::nullopt : fit_costs(evidence, bottleneck, prior);
  if (!fit) return;
  // Where samples are far apart, the lower bound does not wait for a third one.
  for (double* time : {&fit->dearest.service, &fit->dearest.batch_time}) {
    *time = std::min(*time * std::exp(last_.suspected_rise), limits::longest_time);
  }
  if (!batches_counted_) {
    for (Costs* costs : {&fit->estimate, &fit->dearest, &fit->cheapest}) {
      *costs = {.service = std::min(costs->per_packet(plane.batch), limits::longest_time)};
    }
    fit->bounded = false;
  }
  auto speed = fit->speeds.begin();
  for (auto& [id, state] : cores_) state.speed = *speed++;
  costs_ = std::move(fit);
}

void CoreEstimator::age(double seconds) {
  for (auto& [id, state] : cores_) {
    state.unseen_seconds += seconds;
    state.evidence.age(seconds);
  }
}

bool CoreEstimator::add(const std::map<std::string, CoreCounters>& counted,
                        const std::map<std::string, Load>& loads, double seconds,
                        const PollingSwitch& plane) {
  age(seconds);
  last_ = {};
  add_shared(counted, loads, seconds);
  for (const auto& [id, core] : counted) add_core(id, core, loads.at(id), seconds, plane);
  // One core may only have been dealt other queues. Where most are off, it is the switch's
  // workload, and what the rest have shown must not shape the new curve.
  const bool changed = last_.changed > 0 && 2 * (last_.changed + last_.doubting) >= last_.active;
  if (changed) {
    for (auto& [id, state] : cores_) state.evidence.restart();
    last_.doubting = last_.suspected_rise = 0;
  }
  const bool crowded = cores_.size() > std::size_t{2} * limits::cores;
  std::erase_if(cores_, [&](const auto& core) {
    // A core that is away would bring the old workload's costs back with it.
    return core.second.unseen_seconds > (changed || crowded ? 0 : core_memory_seconds);
  });
  refit(plane);
  return last_.changed > 0;
}

void CoreEstimator::describe(PollingSwitch& plane) const {
  if (const auto time = poll_time_.value()) plane.poll_time = std::min(*time, limits::longest_time);
  // Where their time is unknown, upcalls stay inside the service time.
  if (upcall_share_.value() && upcall_time(plane) > 0) {
    // A recirculated packet can make several upcalls.
    const double each = *upcall_share_.value();
    plane.upcall = {std::min(each, 1.0),
                    std::min(upcall_time(plane) * std::max(each, 1.0), limits::longest_time)};
  }
  const double stated_scv = plane.stalls.scv;
  double worst = -1;
  for (Core& core : plane.cores) {
    const auto found = cores_.find(core.id);
    if (found == cores_.end()) continue;
    const State& state = found->second;
    if (costs_) core.speed = state.speed;
    // One description serves all cores, so it is that of the worst core with traffic.
    const double share = state.rate > 0 ? state.stalls.share().value_or(0) : -0.5;
    if (!state.stalls.share() || share <= worst) continue;
    worst = share;
    plane.stalls = state.stalls.fit(stated_scv);
  }
}

std::optional<double> CoreEstimator::busy_share(const std::string& id) const {
  const auto found = cores_.find(id);
  return found == cores_.end() || found->second.unseen_seconds > 0 ? std::nullopt
                                                                   : found->second.busy_share;
}

}  // namespace sojourn
