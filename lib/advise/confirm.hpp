#pragma once

#include <string>

#include "advise/outcome.hpp"

namespace sojourn {

/// Whether a short, seeded simulation shows beyond doubt that a port of this switch misses the
/// limits. The models' error is small but has either sign, and too little is worse than too much.
bool refuted(const Network& network, const std::string& name, const Outcome& limits);

}  // namespace sojourn
