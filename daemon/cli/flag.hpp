#pragma once

#include <string>

#include "sojourn/error.hpp"

namespace sojourn::daemon {

/// Runs `read`, and names `place` in any complaint that it makes.
template <class Read>
auto reading(const std::string& place, Read read) {
  try {
    return read();
  } catch (const InputError& error) {
    throw InputError(error.key(), error.cause(), place);
  }
}

}  // namespace sojourn::daemon
