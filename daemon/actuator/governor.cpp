#include "actuator/governor.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

namespace sojourn::daemon {
namespace {

using Action = ActuatorStatus::Action;
using Failure = ActuatorStatus::Failure;
using State = ActuatorStatus::State;

std::string seconds(double value) {
  return format_quantity(value, Unit::seconds);
}

std::string or_unset(const std::string& setting) {
  return setting.empty() ? "unset" : setting;
}

std::string describe(const Change& change) {
  std::string counts = fmt::format("{} -> {}", change.from.count, change.to.count);
  if (change.to.cpus.empty()) return counts;
  return fmt::format("{} (pmd-cpu-mask {} -> {})", counts, or_unset(change.from.setting),
                     or_unset(change.to.setting));
}

Action action_of(const Change& change) {
  if (change.to.count == change.from.count) return Action::move;
  return change.to.count > change.from.count ? Action::raise : Action::lower;
}

/// Whether the counters speak of the threads that the mask asks for. It may name absent CPUs too.
bool in_step(const Allocation& present) {
  return present.cpus.empty() || present.setting.empty() ||
         std::ranges::includes(parse_mask(present.setting), present.cpus);
}

}  // namespace

bool Change::lowers() const {
  return to.count < from.count || !std::ranges::includes(to.cpus, from.cpus);
}

Governor::Governor(Policy policy) : policy_(std::move(policy)) {
  status_.dry_run = policy_.dry_run;
}

ActuatorMemory Governor::memory() const {
  ActuatorMemory kept{"",        setting_,   cool_at_.value_or(never),
                      retry_at_, resume_at_, raise_at_,
                      lower_at_, confirm_by_};
  // Without its change, `retry_at` is taken for a rise's. A failed reduction must not hold one up.
  if (change_.lowers()) kept.lower_at = std::max(lower_at_, std::exchange(kept.retry_at, never));
  if (policy_.cpus.empty() && (phase_ == Phase::confirming || phase_ == Phase::undoing))
    kept.confirm_by = phase_began_ + policy_.confirm_within;
  return kept;
}

void Governor::resume(const ActuatorMemory& memory, double now) {
  // The clock may have been set back, or the pauses shortened.
  const double latest = now + std::max({policy_.back_off, policy_.cooldown, 1.0});
  setting_ = memory.setting;
  if (memory.cool_at != never) cool_at_ = std::min(memory.cool_at, now + policy_.cooldown);
  retry_at_ = std::min(memory.retry_at, latest);
  resume_at_ = std::min(memory.resume_at, latest);
  raise_at_ = std::min(memory.raise_at, latest);
  lower_at_ = std::min(memory.lower_at, latest);
  confirm_by_ = std::min(memory.confirm_by, now + policy_.confirm_within);
}

std::optional<Change> Governor::step(const Sight& sight, double now) {
  if (const auto shown = std::exchange(before_blind_, {})) show(shown->first, shown->second);
  if (awaits_earlier_change(sight, now)) return std::nullopt;
  follow_setting(sight, now);
  if (phase_ == Phase::confirming || phase_ == Phase::undoing) confirm(sight, now);
  if (phase_ == Phase::trial) judge(sight, now);
  if (phase_ == Phase::steady) return propose(sight, now);
  // Reads hang in an overload, so without counters nothing is taken away, even to undo.
  if (phase_ == Phase::undo_due && now >= retry_at_ && (sight.fresh || !change_.lowers()))
    return change_;
  return std::nullopt;
}

void Governor::applied(double now) {
  const bool undo = phase_ == Phase::undo_due;
  ++status_.actions.at(undo ? Action::undo : action_of(change_));
  status_.target = change_.to.count;
  setting_ = change_.to.setting;
  doubt_until_ = never;
  errors_in_a_row_ = 0;
  cool_at_ = now + policy_.cooldown;
  enter(undo ? Phase::undoing : Phase::confirming, now);
  tell(Level::info, undo ? State::undoing : State::confirming,
       fmt::format("{} {}. {}", undo ? "undid its change:" : "changed", describe(change_),
                   change_.reason));
}

void Governor::failed(const std::string& cause, double now) {
  ++status_.failures.at(Failure::error);
  doubt_until_ = now + policy_.confirm_within;
  const double first = std::max(policy_.cooldown, 1.0);
  const double pause =
      std::clamp(std::ldexp(first, errors_in_a_row_++), first, std::max(first, policy_.back_off));
  retry_at_ = now + pause;
  tell(Level::error, State::failing,
       fmt::format("could not change {}, and waits {}: {}", describe(change_), seconds(pause),
                   cause));
}

void Governor::blind(const std::string& cause) {
  if (!before_blind_) before_blind_ = {status_.state, status_.message};
  tell(Level::warn, State::failing, "cannot read pmd-cpu-mask: " + cause);
}

/// Until the counters show a change from before a restart, they would show it as someone else's.
bool Governor::awaits_earlier_change(const Sight& sight, double now) {
  if (confirm_by_ == never) return false;
  const bool shown = sight.fresh && setting_ == sight.present.setting;
  if (!shown && now < confirm_by_) {
    show(State::confirming, "the counters do not show its last change yet");
    return true;
  }
  if (!shown) setting_.reset();
  confirm_by_ = never;
  return false;
}

void Governor::follow_setting(const Sight& sight, double now) {
  const std::string& setting = sight.present.setting;
  // A count is known only from counters, which lag behind a change and show its steps.
  bool lagging = phase_ != Phase::steady && phase_ != Phase::trial;
  // More than either end of the change, once its time is up, must not be undone with it.
  if (sight.present.count > std::max(change_.from.count, change_.to.count) &&
      (phase_ == Phase::undo_due || now - phase_began_ >= policy_.confirm_within))
    lagging = false;
  if (policy_.cpus.empty() && (!sight.fresh || sight.present.count == 0 || lagging)) return;
  const std::optional<std::string> before = std::exchange(setting_, setting);
  if (!before || *before == setting) return;
  if (now <= doubt_until_ && setting == change_.to.setting) {
    applied(now);
    return;
  }
  ++status_.overrides;
  status_.target.reset();
  doubt_until_ = never;
  resume_at_ = now + policy_.back_off;
  enter(Phase::steady, now);
  tell(Level::warn, State::backing_off,
       fmt::format("someone else changed {} from {} to {}; leaving it alone for {}",
                   policy_.cpus.empty() ? "the count" : "pmd-cpu-mask", or_unset(*before),
                   or_unset(setting), seconds(policy_.back_off)));
}

void Governor::confirm(const Sight& sight, double now) {
  const bool undo = phase_ == Phase::undoing;
  if (sight.fresh && sight.present.runs_as(change_.to)) {
    const bool done = undo || policy_.trial == 0;
    enter(done ? Phase::steady : Phase::trial, now);
    tell(Level::info, done ? State::steady : State::trial,
         fmt::format("the counters confirm {}", describe(change_)));
    return;
  }
  // Only counters can show that more did not come, and those that count nothing may be frozen.
  const bool live = sight.fresh && sight.arrivals != 0.0;
  if (now - phase_began_ < policy_.confirm_within || (!live && !change_.lowers())) return;
  const std::string why = fmt::format("The counters did not confirm {} within {}.",
                                      describe(change_), seconds(policy_.confirm_within));
  if (!undo) {
    condemn(Failure::unconfirmed, why, now);
    return;
  }
  ++status_.failures.at(Failure::unconfirmed);
  setting_.reset();
  resume_at_ = now + policy_.back_off;
  enter(Phase::steady, now);
  tell(Level::error, State::backing_off,
       fmt::format("{} Leaving it alone for {}.", why, seconds(policy_.back_off)));
}

void Governor::judge(const Sight& sight, double now) {
  if (!sight.fresh) return;
  if (change_.lowers() && sight.evidence && sight.recommended > change_.to.count &&
      change_.from.count > change_.to.count) {
    condemn(Failure::worse,
            fmt::format("The advice rose to {} after it. {}", sight.recommended, sight.reason),
            now);
    return;
  }
  // Where the earlier loss is unknown, any loss speaks against a reduction, and none against a
  // rise.
  const double before = loss_.value_or(0);
  bool worse = sight.loss > before + policy_.loss_tolerance;
  if (worse && !change_.lowers()) {
    // Traffic that keeps growing loses more after a rise too, but then more is carried.
    worse = loss_ && arrivals_ && sight.arrivals &&
            *sight.arrivals * (1 - *sight.loss) < *arrivals_ * (1 - before);
  }
  worse_since_ = worse ? std::optional(worse_since_.value_or(now)) : std::nullopt;
  // A new mask restarts ports, which loses packets for a moment. Only what lasts is harm.
  if (worse && now - *worse_since_ >= policy_.trial / 2) {
    condemn(Failure::worse,
            fmt::format("Loss {} {} after it.",
                        loss_ ? "rose from " + format_quantity(before, Unit::share) + " to" : "was",
                        format_quantity(*sight.loss, Unit::share)),
            now);
  } else if (now - phase_began_ >= policy_.trial && !worse) {
    enter(Phase::steady, now);
  }
}

void Governor::condemn(Failure failure, const std::string& why, double now) {
  ++status_.failures.at(failure);
  (change_.lowers() ? lower_at_ : raise_at_) = now + policy_.back_off;
  // An added CPU may be absent or taken, so the others get their turn first.
  for (const int cpu : change_.to.cpus) {
    if (!change_.from.cpus.contains(cpu) && std::erase(policy_.cpus, cpu) > 0)
      policy_.cpus.push_back(cpu);
  }
  change_ = {change_.to, change_.from, why};
  retry_at_ = never;
  enter(Phase::undo_due, now);
  show(State::undoing, why);
}

std::optional<Change> Governor::propose(const Sight& sight, double now) {
  if (now < resume_at_) {
    status_.state = State::backing_off;
    return std::nullopt;
  }
  const Allocation& present = sight.present;
  if (!sight.fresh || !sight.evidence || !in_step(present)) {
    status_.target.reset();
    show(State::waiting, !sight.fresh      ? "no fresh counters"
                         : !sight.evidence ? "too little evidence"
                                           : "the PMD threads are not those of the mask");
    return std::nullopt;
  }
  // So that a daemon which keeps restarting cannot act more often than one that runs.
  if (!cool_at_) cool_at_ = now + policy_.cooldown;
  Change change{present,
                plan(sight, policy_, now >= raise_at_, now >= lower_at_ && !sight.poor_fit),
                sight.reason};
  status_.target = change.to.count;
  if (change.to.count != sight.recommended) {
    change.reason = fmt::format("The advice is {}, which its limits do not allow. {}",
                                sight.recommended, sight.reason);
  }
  if (change.to.runs_as(present)) {
    rehearsed_.clear();
    if (plan(sight, policy_, true, true).runs_as(present)) {
      show(State::steady, change.reason);
    } else if (plan(sight, policy_, true, !sight.poor_fit).runs_as(present)) {
      show(State::waiting, "the fit is too poor for a reduction");
    } else {
      show(State::backing_off, "the last such change failed or was undone");
    }
  } else if (now < retry_at_ && change.lowers() == change_.lowers()) {
    status_.state = State::failing;
  } else if (now < *cool_at_) {
    show(State::cooling_down, "will change " + describe(change));
  } else if (policy_.dry_run) {
    const std::string message =
        fmt::format("dry run: would change {}. {}", describe(change), change.reason);
    if (std::exchange(rehearsed_, describe(change)) != describe(change))
      news_.emplace_back(Level::info, message);
    show(State::steady, message);
  } else {
    arrivals_ = sight.arrivals;
    loss_ = sight.loss;
    change_ = change;
    return change;
  }
  return std::nullopt;
}

void Governor::enter(Phase phase, double now) {
  phase_ = phase;
  phase_began_ = now;
  worse_since_.reset();
}

void Governor::show(State state, std::string message) {
  status_.state = state;
  status_.message = std::move(message);
}

void Governor::tell(Level level, State state, const std::string& message) {
  if (message != status_.message) news_.emplace_back(level, message);
  show(state, message);
}

}  // namespace sojourn::daemon
