#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace sojourn::daemon {

/// Without their line ends.
std::vector<std::string_view> split_lines(std::string_view text);
std::string_view trim(std::string_view text);
/// Of ASCII letters only.
std::string lower_case(std::string_view text);

/// A source's remarks share one line. Either may be empty.
void add_remark(std::string& remarks, std::string_view remark);

}  // namespace sojourn::daemon
