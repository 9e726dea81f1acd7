#include "estimate/controller_estimator.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "network/limits.hpp"

namespace sojourn {
namespace {

constexpr double saturated_share = 0.98;
// So many waiting for each worker are a backlog, whatever the busy time says.
constexpr double backlog_per_worker = 100;
// A latency that grows nearly as fast as time passes fits any demand, and is too noisy to say
// which.
constexpr double most_excess = 4;

}  // namespace

int ControllerEstimator::workers() const {
  return timeline_.last() ? timeline_.last()->workers.value_or(stated_.workers) : stated_.workers;
}

/// Requests are counted as they are served. Behind a growing queue, each waits longer than the last
/// by the difference of their spacings, so the latency grows by 1 - served / sent every second.
double ControllerEstimator::demand(const ControllerCounters& counted, double seconds) {
  const double served = *rate_.value();
  const bool saturated = busy_workers_ > saturated_share * workers();
  const bool backlog = counted.latency_seconds > backlog_per_worker * workers() * seconds;
  const Figure before = std::exchange(backlog_latency_, std::nullopt);
  if (!saturated && !backlog) return served;
  // Whatever was advised for the real demand must stand.
  timeline_.interrupt();
  if (!saturated || *counted.requests <= 0) return served;
  if (counted.latency_seconds) backlog_latency_ = *counted.latency_seconds / *counted.requests;
  const double growth = before && backlog_latency_ ? (*backlog_latency_ - *before) / seconds : 0;
  return served * std::max(workers() / *busy_workers_, 1.0) /
         std::clamp(1 - growth, 1 / most_excess, 1.0);
}

void ControllerEstimator::forget_costs() {
  service_ = {};
  spells_ = {};
}

void ControllerEstimator::forget_uncounted(const ControllerCounters& counted, double seconds) {
  if (no_busy_time_.add(seconds, !(counted.busy_seconds > 0.0))) forget_costs();
  if (no_latency_.add(seconds, !(counted.latency_seconds > 0.0)))
    latency_ = RecentRatio(RecentRatio::Noise::denominator_counts);
}

void ControllerEstimator::add(ControllerCounters sample, double time, double received) {
  // Workers that could not be counted are not gone. An earlier run's count yields to a stated one.
  const bool restated = timeline_.resumed() && stated_.workers > 1;
  if (timeline_.last() && ((!sample.workers && !restated) || sample.incomplete))
    sample.workers = std::max(sample.workers, timeline_.last()->workers);
  if (timeline_.resumed()) {
    // So does its cost, if that is not counted any more.
    if (stated_.service.known() && !sample.busy_seconds && !sample.incomplete) forget_costs();
    if (service_.measured()) audit_.presume_busy_time();
  }
  const auto step = timeline_.add(std::move(sample), time, received);
  if (!step) return;
  const auto& [seconds, counted] = *step;
  busy_workers_ = counted.busy_seconds ? Figure(*counted.busy_seconds / seconds) : std::nullopt;
  if (!counted.requests && rate_.value()) timeline_.discard(seconds);
  if (!counted.requests) return;
  timeline_.use();
  audit_.add(counted, seconds);
  if (*counted.requests > 0) forget_uncounted(counted, seconds);
  if (audit_.lapsed() || counted.incomplete) timeline_.interrupt();
  rate_.add(seconds, *counted.requests, seconds);
  peak_.add(seconds, demand(counted, seconds), options_.calm);
  service_.add(seconds, *counted.requests, counted.busy_seconds, counted.busy_seconds_squared);
  // A mean that starts again may be a new workload, of which the old spells say nothing.
  if (*counted.requests > 0 && service_.visits() <= *counted.requests) spells_ = {};
  spells_.add(seconds, counted);
  if (counted.latency_seconds > 0.0)
    latency_.add(seconds, *counted.latency_seconds, *counted.requests);
  peak_service_.add(seconds, *rate_.value(), present_fit().device.cautious.service, options_.calm);
}

/// The mean cost at the present load stays as the slow end, since more load only lowers it.
void ControllerEstimator::fit_spells(ControllerFit& fit) const {
  if (!service_.measured() || !timeline_.last()->spell_requests) return;
  const auto costs = spells_.fit(fit.device.estimate.service);
  fit.bounded = costs && costs->cheapest;
  if (!costs) {
    fit.notes.emplace_back(
        "Too few requests have found it awake to show their cost under load. Its real capacity is "
        "probably higher.");
    return;
  }
  const auto set = [](Controller& controller, double time) {
    controller.service.time = std::max(time, limits::shortest_time);
  };
  set(fit.device.estimate, costs->saturated);
  set(fit.device.fastest,
      std::min(costs->cheapest.value_or(costs->saturated), fit.device.fastest.service.time));
  if (!options_.cautious) set(fit.device.cautious, costs->saturated);
  fit.wake_time = costs->wake;
}

ControllerFit ControllerEstimator::present_fit() const {
  ControllerFit fit{.traffic_known = rate_.value().has_value()};
  if (timeline_.last()) fit.notes = timeline_.last()->notes;
  Controller controller = stated_;
  controller.workers = workers();
  controller.arrivals = rate_.value().value_or(controller.arrivals);
  controller.service = service_.fit(controller.service);
  if (busy_workers_) fit.utilization = std::min(*busy_workers_ / controller.workers, 1.0);

  if (!controller.service.known() && latency_.value() && controller.workers == 1) {
    // The M/M/1 sojourn time s / (1 - rate * s), solved for s.
    const double latency = *latency_.value();
    controller.service.time = latency / (1 + controller.arrivals * latency);
    scale_time(controller.service, 1);
    fit.notes.emplace_back(
        "Without busy_seconds the service time is inferred from the latency, as if exponential.");
  } else if (!controller.service.known()) {
    fit.notes.push_back(
        fmt::format("The service time is unknown until requests and busy_seconds have both moved; "
                    "or state controllers.{}.service.",
                    name_));
  } else if (service_.measured() && !service_.variance_measured() && !stated_.service.known()) {
    fit.notes.push_back(
        fmt::format("Without busy_seconds_squared the service time's scv is taken as {}; state "
                    "controllers.{}.service.scv.",
                    controller.service.scv, name_));
  }
  if (busy_workers_ > 1.1 * controller.workers) {
    fit.notes.push_back(
        fmt::format("The counters show {:.1f} workers busy, but only {} exist; count them, or "
                    "state controllers.{}.workers.",
                    *busy_workers_, controller.workers, name_));
  }

  fit.device = {controller, controller, controller, controller};
  scale_time(fit.device.fastest.service, 1 / service_.uncertainty());
  scale_time(fit.device.slowest.service, service_.uncertainty());
  scale_time(fit.device.cautious.service, options_.cautious ? service_.uncertainty() : 1);
  fit_spells(fit);
  return fit;
}

ControllerFit ControllerEstimator::fit() const {
  ControllerFit fit = present_fit();
  Controller& cautious = fit.device.cautious;
  cautious.arrivals = std::clamp(peak_.value(), cautious.arrivals, limits::rate);
  peak_service_.cover(cautious.service);
  audit_.explain(timeline_.watch(), fit.notes);
  return fit;
}

}  // namespace sojourn
