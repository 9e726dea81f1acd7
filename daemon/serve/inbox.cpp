#include "serve/inbox.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include <fmt/core.h>

#include "sojourn/error.hpp"
#include "util/clock.hpp"
#include "util/log.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon {
namespace {

constexpr double refusal_memory = 60;  // Seconds.
constexpr double most_waiting = 100'000;
// Resting gathers a flood of samples into batches, but must not hold a fleet's advice back.
constexpr double rest_per_work = 4;
constexpr double longest_rest = 0.1;  // Of the interval.

template <class Devices>
void refuse_owned(const char* section, const Devices& devices, const Owners& owners) {
  for (const auto& [name, device] : devices) {
    if (const std::string* source = owners.owner(name)) {
      throw InputError(
          fmt::format("{}.{}", section, name),
          fmt::format("the source '{}' reports this; push under another name", *source));
    }
  }
}

/// Drops the devices that another source reports, and says so in `message`.
template <class Devices>
void claim_devices(Devices& devices, Owners& owners, const std::string& source, double time,
                   std::string& message) {
  std::string first;
  const std::size_t dropped = std::erase_if(devices, [&](const auto& device) {
    if (owners.claim(device.first, source, time)) return false;
    if (first.empty()) first = device.first;
    return true;
  });
  if (dropped == 0) return;
  add_remark(message,
             fmt::format("'{}'{} left out, since the source '{}' reports that name", first,
                         dropped > 1 ? fmt::format(" and {} more are", dropped - 1) : " is",
                         *owners.owner(first)));
}

}  // namespace

double Inbox::backlog() const {
  return std::max(
      static_cast<double>(events_.size()) / most_waiting,
      static_cast<double>(waiting_bytes_) / 0x1p20 / settings_.limits.waiting_megabytes);
}

void Inbox::enqueue(Event event) {
  news_ = true;
  wake_.notify_one();
  // So the queue does not grow with the failures of a source, however long a refit takes.
  if (event.counters.switches.empty() && event.counters.controllers.empty() &&
      event.switches.empty() && event.controllers.empty())
    return;
  waiting_bytes_ += bytes_of(event.counters);
  events_.push_back(std::move(event));
}

std::uint64_t Inbox::configure(EngineSettings settings, std::optional<Advisor> successor) {
  const std::scoped_lock lock(mutex_);
  switch_owners_.reserve_only(settings.reserved);
  for (const std::string& name : settings_.sources) {
    if (settings.sources.contains(name)) continue;
    sources_.erase(name);
    heard_.erase(name);
    // In the queue, or the source's waiting samples would bring its devices back.
    enqueue({.received = clock_(),
             .switches = {.gone = switch_owners_.release(name, HUGE_VAL)},
             .controllers = {.gone = controller_owners_.release(name, HUGE_VAL)}});
  }
  for (const std::string& name : settings.sources)
    sources_.try_emplace(name, SourceStatus{.message = "not read yet"});
  std::erase_if(actuators_,
                [&](const auto& entry) { return !settings.actuators.contains(entry.first); });
  if (successor) {
    successor_ = std::move(successor);
    switch_owners_.repeat_losses();
    controller_owners_.repeat_losses();
  }
  census_.configure(settings.limits, settings.metrics);
  settings_ = std::move(settings);
  news_ = true;
  wake_.notify_one();
  return ++serial_;
}

void Inbox::update(const std::string& source, bool up, std::string message, double seconds,
                   Counters counters) {
  std::unique_lock lock(mutex_);
  Event event{std::move(counters), clock_()};
  // Sources have twice the room, so that pushes cannot crowd them out.
  if (up && backlog() >= 2) {
    up = false;
    message = "its sample was dropped, since too many are waiting for a refit";
    event.counters = {};
  }
  if (!event.counters.switches.empty() || !event.counters.controllers.empty())
    heard_.insert(source);
  add_remark(message, census_.admit_some(event.counters));
  claim_devices(event.counters.switches, switch_owners_, source, event.received, message);
  claim_devices(event.counters.controllers, controller_owners_, source, event.received, message);
  if (up) {
    event.switches.gone = switch_owners_.release(source, event.received - settings_.forget_after);
    event.controllers.gone =
        controller_owners_.release(source, event.received - settings_.forget_after);
  }
  event.switches.lost = switch_owners_.newly_lost(source, event.received);
  event.controllers.lost = controller_owners_.newly_lost(source, event.received);
  SourceStatus& status = sources_[source];
  const bool news = status.up != up || status.message != message;
  status = {up,
            message,
            seconds,
            up ? event.received : status.last_success,
            status.reads + 1,
            status.failures + (up ? 0 : 1)};
  enqueue(std::move(event));
  lock.unlock();
  const Level level = !news ? Level::debug : message.empty() ? Level::info : Level::warn;
  log(level, fmt::format("source {} is {}{}{}", source, up ? "up" : "down",
                         message.empty() ? "" : ": ", message));
}

void Inbox::source_read(const std::string& source, Reading reading, double seconds) {
  update(source, true, reading.remark, seconds, std::move(reading.counters));
}

void Inbox::source_failed(const std::string& source, const std::string& cause, double seconds) {
  update(source, false, cause, seconds, {});
}

/// Until a source has shown any device, it is not known which are its own.
const std::string* Inbox::unheard_source(const Actuation::Devices& followed,
                                         const std::string& name) const {
  const auto found = followed.find(name);
  if (found == followed.end()) return nullptr;
  const auto source = std::ranges::find_if(
      found->second, [&](const std::string& each) { return !heard_.contains(each); });
  return source == found->second.end() ? nullptr : &*source;
}

void Inbox::refuse_steering(const Counters& counters, const Actuation& actuation) const {
  const auto refuse_unheard = [&](const char* section, const auto& pushed, const auto& followed) {
    for (const auto& [name, device] : pushed) {
      if (const std::string* source = unheard_source(followed, name)) {
        throw InputError(fmt::format("{}.{}", section, name),
                         fmt::format("an actuator follows this, and the source '{}', which may "
                                     "report it, has shown no device yet",
                                     *source));
      }
    }
  };
  refuse_unheard("switches", counters.switches, actuation.switches);
  refuse_unheard("controllers", counters.controllers, actuation.controllers);

  // A switch's misses load its controller, which moves the advice of all that share it.
  const auto any_polled = [](const Actuation::Devices& followed, const Owners& owners) {
    return std::ranges::any_of(followed, [&](const auto& one) { return owners.owner(one.first); });
  };
  const bool follows_polled = any_polled(actuation.switches, switch_owners_) ||
                              any_polled(actuation.controllers, controller_owners_);
  for (const auto& [name, device] : counters.switches) {
    if (!device.controller || actuation.stated_links.contains({name, *device.controller})) continue;
    const std::string* source = unheard_source(actuation.controllers, *device.controller);
    if (source == nullptr && follows_polled) source = controller_owners_.owner(*device.controller);
    if (source == nullptr) continue;
    throw InputError(
        fmt::format("switches.{}.controller", name),
        fmt::format("this controller is left to the source '{}', and its load may steer "
                    "an actuator; to allow that, state this key in the configuration",
                    *source));
  }
}

bool Inbox::push(Counters counters) {
  const std::scoped_lock lock(mutex_);
  if (settings_.check_push) settings_.check_push(counters);
  refuse_owned("switches", counters.switches, switch_owners_);
  refuse_owned("controllers", counters.controllers, controller_owners_);
  if (settings_.actuation) refuse_steering(counters, *settings_.actuation);
  if (backlog() >= 1) return false;
  census_.admit_all(counters);
  const double received = clock_();
  SourceStatus& status = sources_["push"];
  ++status.reads;
  status.last_success = received;
  ++serial_;
  enqueue({std::move(counters), received});
  return true;
}

void Inbox::push_refused() {
  const std::scoped_lock lock(mutex_);
  SourceStatus& status = sources_["push"];
  ++status.reads;
  ++status.failures;
  refused_at_ = clock_();
}

void Inbox::actuator_stepped(const std::string& name, ActuatorStatus status) {
  const std::scoped_lock lock(mutex_);
  actuators_[name] = std::move(status);
}

std::uint64_t Inbox::serial() const {
  const std::scoped_lock lock(mutex_);
  return serial_;
}

void Inbox::await_work(double work, const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  const double rest = std::min(rest_per_work * work, longest_rest * settings_.interval);
  wake_.wait_for(lock, stop, duration(rest), [this] { return backlog() > 0.5; });
  // A little over the interval, so that a source's next read usually comes first.
  wake_.wait_for(lock, stop, duration(1.2 * settings_.interval - rest), [this] { return news_; });
}

Inbox::Batch Inbox::take() {
  const std::scoped_lock lock(mutex_);
  waiting_bytes_ = 0;
  news_ = false;
  census_.begin_round();
  return {.time = clock_(),
          .serial = serial_,
          .events = std::exchange(events_, {}),
          .successor = std::exchange(successor_, std::nullopt),
          .settings = settings_,
          .sources = sources_,
          .actuators = actuators_};
}

bool Inbox::pushes_are_fresh(const Report& report) const {
  return std::ranges::any_of(report.switches,
                             [&](const auto& device) {
                               const Observation& seen = *device.second.observation;
                               return !switch_owners_.owner(device.first) && seen.time &&
                                      !seen.stale;
                             }) ||
         std::ranges::any_of(report.controllers, [&](const auto& device) {
           return !controller_owners_.owner(device.first) && !device.second.stale.value_or(true);
         });
}

void Inbox::settle(Status& status) {
  const std::scoped_lock lock(mutex_);
  census_.settle(status.report);
  const auto push = status.sources.find("push");
  if (push == status.sources.end()) return;
  SourceStatus& pushes = push->second;
  const bool refusing = clock_() - refused_at_ < refusal_memory;
  // A stray request must not leave a daemon that nobody pushes to with a fault for good.
  pushes.up = pushes_are_fresh(status.report) || (!pushes.last_success && !refusing);
  if (!pushes.up)
    pushes.message = refusing ? "pushes are being refused" : "no pushed device is fresh";
}

}  // namespace sojourn::daemon
