#pragma once

#include <memory>
#include <string_view>

#include "sources/source.hpp"

namespace sojourn::daemon {

/// A simulated network whose load rises and falls about once a minute.
std::unique_ptr<Source> make_demo_source();

/// What the demo's daemon is told. Everything else it must learn from the counters.
std::string_view demo_configuration();

}  // namespace sojourn::daemon
