#pragma once

#include "advisor/assemble.hpp"

namespace sojourn {

/// Predictions for what is fitted, beside what was counted, for every device. It has no advice,
/// findings or staleness yet.
Report live_report(const Fits& fits, const Assembly& assembly);

}  // namespace sojourn
