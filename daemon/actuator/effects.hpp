#pragma once

// All that an actuator does to the outside. Each call blocks until its timeout or `stop`, and
// throws std::runtime_error.

#include <filesystem>
#include <stop_token>
#include <string>
#include <vector>

namespace sojourn::daemon {

struct Database {
  std::filesystem::path socket;
  double timeout = 5;
};

/// `other_config:pmd-cpu-mask`; empty if it is unset.
std::string read_mask(const Database& database, const std::stop_token& stop);

/// Sets it, or for an empty `mask` removes it, unless it is no longer `expected`.
void swap_mask(const Database& database, const std::string& expected, const std::string& mask,
               const std::stop_token& stop);

/// Succeeds if it exits with 0. No shell is involved. One that is late is ended with its children.
void run_program(std::vector<std::string> arguments, double timeout, const std::stop_token& stop);

}  // namespace sojourn::daemon
