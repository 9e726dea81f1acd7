#pragma once

#include <stop_token>
#include <string>

#include "actuator/governor.hpp"

namespace sojourn::daemon {

/// Joins a governor to its device. It blocks, so it needs a thread of its own.
class Actuator {
 public:
  /// Only `ending` cuts a program short, since half a resize may be worse than none.
  Actuator(std::string name, ActuatorSettings settings, const ActuatorMemory& memory,
           std::stop_token ending);

  /// Acts on a report if that is due. A report older than `stale_after` seconds counts as stale.
  void follow(const Report& report, double stale_after, const std::stop_token& stop);
  const ActuatorStatus& status() const { return governor_.status(); }
  ActuatorMemory memory() const;

 private:
  std::string subject() const;
  std::optional<Sight> see(const Report& report, const std::stop_token& stop);
  void apply(const Change& change, const std::stop_token& stop);

  std::string name_;
  ActuatorSettings settings_;
  Governor governor_;
  std::stop_token ending_;
};

}  // namespace sojourn::daemon
