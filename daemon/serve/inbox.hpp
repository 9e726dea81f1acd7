#pragma once

#include <condition_variable>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <stop_token>
#include <string>
#include <utility>
#include <vector>

#include "export/status.hpp"
#include "serve/census.hpp"
#include "serve/owners.hpp"
#include "sojourn/advisor.hpp"
#include "sources/source.hpp"

namespace sojourn::daemon {

/// Unix seconds that never fall. Any thread may call it.
using ReadClock = std::function<double()>;

/// What the actuators follow.
struct Actuation {
  /// By device, the sources that may turn out to report it.
  using Devices = std::map<std::string, std::vector<std::string>>;
  Devices switches;
  Devices controllers;
  /// Each switch that the configuration gives a controller, with that controller.
  std::set<std::pair<std::string, std::string>> stated_links;
};

struct EngineSettings {
  /// The polled ones.
  std::set<std::string> sources;
  std::set<std::string> actuators;
  /// Sources whose switch of the same name no push may take, even before they have reported it.
  std::set<std::string> reserved;
  /// It refits at least this often.
  double interval = 5;
  /// A device is dropped once a source that works has not shown it for this long.
  double forget_after = 86'400;
  MetricsSettings metrics;
  /// Throws InputError for a push that must not be taken. May be empty.
  std::function<void(const Counters&)> check_push;
  std::string shard;
  Limits limits;
  /// Figures are overdue when they are older than this, or than three intervals, by the grace.
  double stale_after = 15;
  double grace = 15;
  /// Null without actuators. Shared, since each batch has a copy of the settings.
  std::shared_ptr<const Actuation> actuation;
};

/// Where samples wait for the next refit. It decides who may report which device and how much fits,
/// and stamps each sample as it comes, so that a slow refit changes no sample's time. Any thread
/// may use it, and none waits here for a fit.
class Inbox {
 public:
  /// Devices that their source has just stopped showing, and those that it has long not shown.
  struct Absences {
    std::vector<std::string> lost;
    std::vector<std::string> gone;

    bool empty() const { return lost.empty() && gone.empty(); }
  };

  struct Event {
    Counters counters;
    double received = 0;
    Absences switches;
    Absences controllers;
  };

  struct Batch {
    /// Everything that came until then is in this batch or an earlier one.
    double time = 0;
    /// How many pushes and configurations that was.
    std::uint64_t serial = 0;
    std::vector<Event> events;
    /// Takes over before the events.
    std::optional<Advisor> successor;
    EngineSettings settings;
    std::map<std::string, SourceStatus> sources;
    std::map<std::string, ActuatorStatus> actuators;
  };

  explicit Inbox(ReadClock clock) : clock_(std::move(clock)) {}

  /// Returns the serial from which batches have these settings. No source may be running.
  std::uint64_t configure(EngineSettings settings, std::optional<Advisor> successor = {});

  void source_read(const std::string& source, Reading reading, double seconds);
  void source_failed(const std::string& source, const std::string& cause, double seconds);

  /// False if too many samples are waiting. Throws InputError for a device that a polled source
  /// reports, that could steer such a device's actuator, or that would pass a limit.
  bool push(Counters counters);
  void push_refused();

  void actuator_stepped(const std::string& name, ActuatorStatus status);

  std::uint64_t serial() const;

  /// Returns when a refit is due, after one that took `work` seconds. It waits in real time.
  void await_work(double work, const std::stop_token& stop);
  Batch take();
  /// Takes the outcome of the last batch, to free the room of the devices that have expired. Says
  /// in it whether pushes count as up.
  void settle(Status& status);

 private:
  void update(const std::string& source, bool up, std::string message, double seconds,
              Counters counters);
  const std::string* unheard_source(const Actuation::Devices& followed,
                                    const std::string& name) const;
  void refuse_steering(const Counters& counters, const Actuation& actuation) const;
  void enqueue(Event event);
  /// How full the queue is; at 1 it takes no more pushes.
  double backlog() const;
  bool pushes_are_fresh(const Report& report) const;

  ReadClock clock_;
  mutable std::mutex mutex_;
  std::condition_variable_any wake_;
  EngineSettings settings_;
  std::optional<Advisor> successor_;
  std::vector<Event> events_;
  std::size_t waiting_bytes_ = 0;
  /// Whether anything has come since the last batch, if only a source's failure.
  bool news_ = false;
  std::uint64_t serial_ = 0;
  double refused_at_ = 0;
  Census census_;
  Owners switch_owners_;
  Owners controller_owners_;
  std::map<std::string, SourceStatus> sources_;
  /// The sources that have shown a device.
  std::set<std::string> heard_;
  std::map<std::string, ActuatorStatus> actuators_;
};

}  // namespace sojourn::daemon
