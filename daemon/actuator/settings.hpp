#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "sojourn/document.hpp"

namespace sojourn::daemon {

/// When, and how far, an actuator may follow the advice. Times are in seconds.
struct Policy {
  bool dry_run = false;
  int min = 1;
  int max = 1;
  /// The CPUs that it may give and take, the preferred first. Empty where it only sets a count.
  std::vector<int> cpus;
  /// The least time between changes, and from the first evidence to the first change.
  double cooldown = 60;
  /// How long the counters may take to show a change.
  double confirm_within = 60;
  /// How long a confirmed change is watched for harm.
  double trial = 60;
  /// The rise in counted loss that is harm.
  double loss_tolerance = 1e-4;
  /// The pause after someone else's change, and before an undone change is tried again.
  double back_off = 1800;
};

/// One entry of the `actuator` section.
struct ActuatorSettings {
  enum class Kind { ovs, program };
  Kind kind = Kind::ovs;
  /// The switch whose cores it sets, or the controller whose workers.
  std::string device;
  bool controller = false;
  Policy policy;
  /// For each answer of OVSDB, or for a run of the program.
  double timeout = 5;
  /// That of the switch's source; empty for the default.
  std::filesystem::path run_dir;
  std::vector<std::string> command;
};

/// `sources` is the section of that name, already checked. Opens nothing. Throws InputError.
std::map<std::string, ActuatorSettings> read_actuators(const document::Value& section,
                                                       const document::Value& sources);

struct Placeholders {
  std::string name;
  std::string count;
  std::string previous;
  std::string reason;
};

/// Replaces each `{word}` once, so a value is never read as a placeholder. Other braces stay.
/// Throws InputError for a word that is not known.
std::string fill_in(std::string_view argument, const Placeholders& values);

}  // namespace sojourn::daemon
