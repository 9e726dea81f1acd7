#pragma once

// A benchmark is a function that returns figures, registered by one line in a *_bench.cpp file:
//
//     const bench::Registration registration("name", run);
//
// Each runs in a process of its own. Figures are ratios of CPU times taken side by side, so that
// they carry over to other machines.

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "sojourn/network.hpp"

namespace sojourn::bench {

struct Result {
  std::string what;
  double value = 0;
  /// With neither, the figure is for information.
  std::optional<double> at_least;
  std::optional<double> at_most;
};

struct Registration {
  Registration(const char* name, std::vector<Result> (*run)());
};

/// The CPU seconds of one call of `work`: the least of five timings of 2 ms or more, since other
/// programs only ever add to it.
double cpu_seconds(const std::function<void()>& work);

/// The most memory that this benchmark's process has held so far.
double peak_megabytes();

double median(std::vector<double> values);

/// The networks of a table in tests/data/reference, such as "polling_batch".
std::vector<Network> reference_networks(const std::string& table);

}  // namespace sojourn::bench
