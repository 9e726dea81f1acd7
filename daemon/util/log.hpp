#pragma once

#include <string_view>

namespace sojourn::daemon {

enum class Level { debug, info, warn, error };

void set_log_level(Level level);

/// One line on standard error. Safe on any thread, and for text from outside.
void log(Level level, std::string_view message);

}  // namespace sojourn::daemon
