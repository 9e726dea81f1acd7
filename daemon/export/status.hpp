#pragma once

#include <array>
#include <limits>
#include <map>
#include <optional>
#include <string>

#include "sojourn/network.hpp"
#include "sojourn/report.hpp"

namespace sojourn::daemon {

struct SourceStatus {
  bool up = false;
  /// Why it is down, or what is missing while it is up.
  std::string message;
  /// How long the last read took.
  std::optional<double> seconds;
  /// Unix seconds.
  std::optional<double> last_success;
  double reads = 0;
  double failures = 0;
};

struct ActuatorStatus {
  enum class State {
    waiting,
    steady,
    cooling_down,
    confirming,
    trial,
    undoing,
    backing_off,
    failing
  };
  enum Action { raise, lower, move, undo };
  enum Failure { error, unconfirmed, worse };
  static constexpr std::array state_names{"waiting", "steady",  "cooling_down", "confirming",
                                          "trial",   "undoing", "backing_off",  "failing"};
  static constexpr std::array action_names{"raise", "lower", "move", "undo"};
  static constexpr std::array failure_names{"error", "unconfirmed", "worse"};

  State state = State::waiting;
  std::string message;
  bool dry_run = false;
  /// The count that it has set, or would.
  std::optional<int> target;
  std::array<double, action_names.size()> actions{};
  std::array<double, failure_names.size()> failures{};
  /// Changes that someone else made.
  double overrides = 0;

  const char* state_name() const { return state_names.at(static_cast<std::size_t>(state)); }
};

/// What an actuator keeps across a restart. The times are Unix seconds, before which it does not
/// act at all, try a failed change again, act after someone else has, raise, lower, and give up on
/// counters that do not show `setting` yet.
struct ActuatorMemory {
  static constexpr double never = -std::numeric_limits<double>::infinity();

  /// What it acts on. An actuator that is pointed elsewhere starts afresh.
  std::string subject;
  std::optional<std::string> setting;
  double cool_at = never;
  double retry_at = never;
  double resume_at = never;
  double raise_at = never;
  double lower_at = never;
  double confirm_by = never;

  bool operator==(const ActuatorMemory&) const = default;
};

/// Everything that the daemon shows.
struct Status {
  Report report;
  std::map<std::string, SourceStatus> sources;
  std::map<std::string, ActuatorStatus> actuators;
  /// How long the last refit took.
  double refit_seconds = 0;
  Objectives objectives;
  /// The longest pause between refits.
  double interval = 0;
};

/// Which of the numerous series are exported.
struct MetricsSettings {
  bool ports = true;
  bool cores = true;
};

/// Prometheus's text format.
std::string render_metrics(const Status& status, const MetricsSettings& settings = {});

/// An HTML page that loads nothing else.
std::string render_page(const Status& status);

}  // namespace sojourn::daemon
