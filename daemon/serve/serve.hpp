#pragma once

#include <string>

#include "serve/config.hpp"

namespace sojourn::daemon {

/// Runs the daemon until SIGTERM or SIGINT. `record_file` may be empty.
void serve(Config config, const std::string& record_file);

}  // namespace sojourn::daemon
