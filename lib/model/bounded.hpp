#pragma once

#include <algorithm>

namespace sojourn {

/// std::clamp for limits that are themselves computed, and that rounding can make cross. The upper
/// one then wins.
inline double bounded(double value, double least, double most) {
  return std::min(std::max(value, least), most);
}

}  // namespace sojourn
