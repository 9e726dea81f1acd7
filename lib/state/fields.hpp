#pragma once

// What a saved state holds of each device. These keys are a stored format: add to them, but never
// rename one or change its meaning without raising `state_version` and migrating.
//
// Rates and peaks are left out. They are soon learnt again, and no advice falls until the device
// has been watched for a calm period.

#include <concepts>
#include <type_traits>

#include "advisor/devices.hpp"
#include "network/limits.hpp"

namespace sojourn {

template <class T, class Plain>
concept Like = std::same_as<std::remove_const_t<T>, Plain>;

struct StateFields {
  static constexpr double tiny = 1e-300;
  static constexpr double huge = 1e100;

  static void of(auto& keep, Like<RecentRatio> auto& ratio) {
    keep("numerator", ratio.numerator_, 0, huge);
    keep("denominator", ratio.denominator_, 0, huge);
    keep("companion", ratio.companion_, 0, huge);
  }

  static void of(auto& keep, Like<ServiceEstimator> auto& service) {
    keep("time", service.time_);
    keep("squares", service.squares_);
  }

  static void of(auto& keep, Like<CostBin> auto& bin) {
    keep("rate", bin.rate, 0, huge);
    keep("weight", bin.weight, tiny, huge);
    keep("cost", bin.cost, tiny, huge);
    keep("inverse_batch", bin.inverse_batch, tiny, 2);
    keep("idle_share", bin.idle_share, -1, 2);
    keep("chill", bin.chill, -1, 100);
    keep("shift", bin.shift, -100, 100);
    keep("age", bin.age, 0, huge);
  }

  static void of(auto& keep, Like<CostEvidence> auto& evidence) {
    keep("bins", evidence.bins_);
    keep("warm", evidence.warm_);
    keep("excess", evidence.excess_, -100, 100);
    keep("seconds", evidence.seconds_, 0, huge);
  }

  static void of(auto& keep, Like<StallEstimator> auto& stalls) {
    keep("intervals", stalls.intervals_, 0, huge);
    keep("seconds", stalls.seconds_, 0, huge);
    keep("n", stalls.n_, 0, huge);
    keep("t", stalls.t_, 0, huge);
    keep("nn", stalls.nn_, 0, huge);
    keep("nt", stalls.nt_, 0, huge);
    keep("tt", stalls.tt_, 0, huge);
  }

  static void of(auto& keep, Like<CoreEstimator::State> auto& core) {
    keep("evidence", core.evidence);
    keep("speed", core.speed, tiny, huge);
    keep("unseen_seconds", core.unseen_seconds, 0, huge);
    keep("stalls", core.stalls);
  }

  static void of(auto& keep, Like<Costs> auto& costs) {
    keep("service", costs.service, tiny, huge);
    keep("batch_time", costs.batch_time, 0, huge);
  }

  static void of(auto& keep, Like<CostFit> auto& fit) {
    keep("estimate", fit.estimate);
    keep("dearest", fit.dearest);
    keep("cheapest", fit.cheapest);
    keep("bounded", fit.bounded);
  }

  static void of(auto& keep, Like<CoreEstimator> auto& cores) {
    keep("cores", cores.cores_);
    keep("costs", cores.costs_);
    keep("poll_time", cores.poll_time_);
    keep("upcall_time", cores.upcall_time_);
    keep("regressed_upcall_time", cores.regressed_upcall_time_, 0, huge);
    keep("batches_counted", cores.batches_counted_);
  }

  static void of(auto& keep, Like<SwitchEstimator> auto& device) {
    keep("polling", device.cores_);
    keep("service", device.service_);
    keep("missed", device.timeline_.missed_);
  }

  static void of(auto& keep, Like<SpellEstimator> auto& spells) {
    keep("first_requests", spells.first_requests_, 0, huge);
    keep("first_seconds", spells.first_seconds_, 0, huge);
    keep("requests", spells.requests_, 0, huge);
    keep("seconds", spells.seconds_, 0, huge);
    keep("handler_seconds", spells.handler_seconds_, 0, huge);
  }

  static void of(auto& keep, Like<ControllerEstimator> auto& controller) {
    keep("service", controller.service_);
    keep("spells", controller.spells_);
    keep("missed", controller.timeline_.missed_);
  }

  static void of(auto& keep, Like<Steady> auto& knob) {
    keep("held", knob.held_, 1, limits::ring);
    keep("changed_at", knob.changed_at_);
    keep("wasted", knob.wasted_, 0, huge);
  }

  static void of(auto& keep, Like<Movement> auto& load) {
    keep("rises", load.rises_, 0, 1e9);
    keep("falls", load.falls_, 0, 1e9);
    keep("changed_at", load.changed_at_);
    keep("jitter", load.jitter_, 0, huge);
    keep("jitter_seconds", load.jitter_seconds_, 0, huge);
  }

  static void of(auto& keep, Like<AdviceMemory> auto& advice) {
    keep("knobs", advice.knobs);
    keep("load", advice.load);
  }
};

}  // namespace sojourn
