#pragma once

#include <limits>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "actuator/plan.hpp"
#include "export/status.hpp"
#include "util/log.hpp"

namespace sojourn::daemon {

struct Change {
  Allocation from;
  Allocation to;
  std::string reason;

  /// Whether it takes anything away. A move between NUMA nodes does.
  bool lowers() const;
};

/// Decides when an actuator acts. It does no I/O and reads no clock.
///
///     steady -> confirming -> trial -> steady
///                    |          |
///                    +----------+-> undoing -> steady
///
/// Someone else's change leads from any of them to a pause.
class Governor {
 public:
  explicit Governor(Policy policy);

  /// Takes each new sight. A change that it returns must be answered by `applied` or `failed`.
  std::optional<Change> step(const Sight& sight, double now);
  void applied(double now);
  void failed(const std::string& cause, double now);
  /// Instead of `step`, when the setting could not be read.
  void blind(const std::string& cause);

  /// After a restart, a change in hand stands untried.
  ActuatorMemory memory() const;
  void resume(const ActuatorMemory& memory, double now);

  const ActuatorStatus& status() const { return status_; }
  /// What has happened since the last call, for the log.
  std::vector<std::pair<Level, std::string>> take_news() { return std::exchange(news_, {}); }

 private:
  enum class Phase { steady, confirming, trial, undo_due, undoing };
  static constexpr double never = -std::numeric_limits<double>::infinity();

  bool awaits_earlier_change(const Sight& sight, double now);
  void follow_setting(const Sight& sight, double now);
  void confirm(const Sight& sight, double now);
  void judge(const Sight& sight, double now);
  void condemn(ActuatorStatus::Failure failure, const std::string& why, double now);
  std::optional<Change> propose(const Sight& sight, double now);
  void enter(Phase phase, double now);
  void show(ActuatorStatus::State state, std::string message);
  /// Shows it, and logs it unless it is shown already.
  void tell(Level level, ActuatorStatus::State state, const std::string& message);

  Policy policy_;
  Phase phase_ = Phase::steady;
  double phase_began_ = 0;
  /// The setting as last seen or made.
  std::optional<std::string> setting_;
  /// The change in hand, or its undoing.
  Change change_;
  /// A change that was reported to have failed may still show until then.
  double doubt_until_ = never;
  int errors_in_a_row_ = 0;
  /// The traffic before the change.
  Figure arrivals_;
  Figure loss_;
  std::optional<double> worse_since_;

  std::optional<double> cool_at_;
  double retry_at_ = never;
  double resume_at_ = never;
  double raise_at_ = never;
  double lower_at_ = never;
  /// For a count that was set before a restart.
  double confirm_by_ = never;

  /// The plan that a dry run last logged.
  std::string rehearsed_;
  std::optional<std::pair<ActuatorStatus::State, std::string>> before_blind_;
  ActuatorStatus status_;
  std::vector<std::pair<Level, std::string>> news_;
};

}  // namespace sojourn::daemon
