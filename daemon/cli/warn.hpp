#pragma once

#include <string_view>

#include <fmt/core.h>

#include "sojourn/visible.hpp"

namespace sojourn::daemon {

/// For a command that goes on, and whose exit status stays 0.
inline void warn(std::string_view message) {
  fmt::print(stderr, "sojourn: warning: {}\n", visible(message));
}

}  // namespace sojourn::daemon
