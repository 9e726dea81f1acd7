#pragma once

#include <string>
#include <string_view>

namespace sojourn::daemon {

/// A source's remarks share one line. Either may be empty.
inline void add_remark(std::string& remarks, std::string_view remark) {
  if (!remarks.empty() && !remark.empty()) remarks += "; ";
  remarks += remark;
}

}  // namespace sojourn::daemon
