#include "serve/refitter.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "sojourn/text.hpp"
#include "util/log.hpp"
#include "util/parallel.hpp"

namespace sojourn::daemon {
namespace {

/// The operator's trail of what an autoscaler was told, and why. True if that has changed.
bool log_changes(const Report& report, std::map<std::string, int>& last) {
  std::map<std::string, int> current;
  const auto note = [&](const std::string& subject, const std::optional<Sizing>& sizing) {
    if (!sizing) return;
    current[subject] = sizing->recommended;
    const int before = last.contains(subject) ? last.at(subject) : sizing->present;
    if (before != sizing->recommended) {
      log(Level::info, fmt::format("{}: advice {} -> {}. {}", subject, before, sizing->recommended,
                                   sizing->reason));
    }
  };
  for (const auto& [name, device] : report.switches) note(name + " cores", device.advice->cores);
  for (const auto& [name, controller] : report.controllers)
    note(name + " workers", controller.workers);
  return std::exchange(last, current) != current;
}

}  // namespace

void on_all_cpus(std::size_t count, const std::function<void(std::size_t)>& task) {
  parallel_for(count, usable_cpus(), task);
}

Published marked_overdue(const Published& published) {
  Published old{published.status, published.network, "", published.basis};
  old.basis.overdue = true;
  Report& report = old.status.report;
  // What is only stated rests on no counters, and does not age.
  for (auto& [name, device] : report.switches) {
    if (device.observation->time) device.observation->stale = true;
  }
  for (auto& [name, controller] : report.controllers) {
    if (controller.stale) controller.stale = true;
  }
  report.notes.push_back(fmt::format(
      "These figures are more than {} old, so every device counts as stale. The daemon has more "
      "to fit than its CPUs can keep up with.",
      format_quantity(old.basis.lifetime, Unit::seconds)));
  old.metrics = render_metrics(old.status, old.basis.metrics);
  return old;
}

Refitter::Refitter(Advisor advisor, Inbox& inbox, Autosave& autosave,
                   std::unique_ptr<Recorder> recorder, ReadClock clock, Parallel parallel)
    : advisor_(std::move(advisor)),
      inbox_(inbox),
      autosave_(autosave),
      recorder_(std::move(recorder)),
      clock_(std::move(clock)),
      parallel_(std::move(parallel)) {}

void Refitter::hand_over(Advisor successor) {
  try {
    successor.restore(advisor_.save());
  } catch (const std::exception& error) {
    // To go on with the old one would pass its objectives off as the new ones.
    log(Level::error, fmt::format("what was learnt cannot be kept: {}", error.what()));
  }
  advisor_ = std::move(successor);
}

void Refitter::apply(Inbox::Batch& batch) {
  interval_ = batch.settings.interval;
  if (batch.successor) hand_over(*std::move(batch.successor));
  std::vector<Advisor::Delivery> samples;
  for (Inbox::Event& event : std::exchange(batch.events, {})) {
    // A loss must come after the samples before it.
    if (!event.switches.empty() || !event.controllers.empty())
      advisor_.observe(std::exchange(samples, {}), parallel_);
    for (const std::string& name : event.switches.lost) advisor_.lose(name);
    for (const std::string& name : event.switches.gone) advisor_.forget(name);
    for (const std::string& name : event.controllers.lost) advisor_.lose_controller(name);
    for (const std::string& name : event.controllers.gone) advisor_.forget_controller(name);
    if (event.counters.switches.empty() && event.counters.controllers.empty()) continue;
    if (recorder_) recorder_->write(event.counters);
    samples.push_back({std::move(event.counters), event.received});
  }
  advisor_.observe(std::move(samples), parallel_);
}

Published Refitter::refit(Inbox::Batch batch) {
  const EngineSettings& settings = batch.settings;
  apply(batch);
  // As of the batch, not of now: a device whose newer samples wait in the inbox is not stale.
  Status status{.report = advisor_.report(batch.time, parallel_),
                .sources = std::move(batch.sources),
                .actuators = std::move(batch.actuators),
                .interval = settings.interval};
  status.refit_seconds = clock_() - batch.time;
  if (log_changes(status.report, last_advice_)) autosave_.note_news();
  inbox_.settle(status);
  Network network = advisor_.network();
  status.objectives = network.objectives;
  std::string metrics = render_metrics(status, settings.metrics);
  const double lifetime = std::max(settings.stale_after, 3 * settings.interval) + settings.grace;
  Published published{std::move(status),
                      std::move(network),
                      std::move(metrics),
                      {batch.serial, settings.metrics, lifetime}};
  if (clock_() >= published.overdue_at()) return marked_overdue(published);
  return published;
}

void Refitter::save_if_due() {
  if (autosave_.due()) autosave_.save(advisor_, interval_);
}

void Refitter::finish() {
  Inbox::Batch batch = inbox_.take();
  apply(batch);
  autosave_.save(advisor_, interval_);
}

}  // namespace sojourn::daemon
