#pragma once

#include <vector>

#include "estimate/fit.hpp"
#include "sojourn/report.hpp"

namespace sojourn {

/// What the model explains badly of what was counted, if anything.
std::optional<std::string> misfit(const SwitchReport& report, const Measured& measured);

/// What is wrong with a switch. `controller` is the report of its controller, if it has one.
std::vector<Finding> diagnose(const SwitchFit& fit, const SwitchReport& report,
                              const ControllerReport* controller, const Objectives& objectives);

}  // namespace sojourn
