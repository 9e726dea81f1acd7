#pragma once

#include <string>
#include <vector>

#include "sojourn/network_file.hpp"
#include "sojourn/text.hpp"

namespace sojourn::daemon {

struct Sweep {
  std::string path;
  Unit unit = Unit::none;
  bool logarithmic = false;
  std::vector<double> values;
  /// Where a comma may have been meant as part of a number. Else empty.
  std::string doubt;
};

/// `path=value`. Throws InputError.
Override parse_set(const std::string& text);

/// `path=from:to:steps`, the same with `:log`, or `path=a,b,c`. Throws InputError.
Sweep parse_sweep(const std::string& text);

/// Every combination of the sweeps' values, the first sweep changing fastest.
std::vector<std::vector<double>> combinations(const std::vector<Sweep>& sweeps);

}  // namespace sojourn::daemon
