#pragma once

#include <string>
#include <vector>

#include "sojourn/document.hpp"

namespace sojourn::daemon {

/// Warnings, with their places, on valid numbers whose unit was probably left out, such as
/// `latency: 200`. Throws InputError for a section that is no map.
std::vector<std::string> doubts_about(const document::Node& root, const std::string& file_name);

}  // namespace sojourn::daemon
