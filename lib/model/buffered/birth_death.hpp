#pragma once

// One queue with Poisson arrivals and exponential service. Rates are per second.

#include <functional>
#include <optional>

#include "model/buffered/measures.hpp"

namespace sojourn::buffered {

struct BirthDeath {
  double arrivals = 0;
  /// The service rate with a given number present, 1 or more.
  std::function<double(int)> rate;
  std::optional<int> limit;
  /// The count from which `rate` stays the same, if there is one.
  std::optional<int> steady_from = 1;

  /// The counts that are at least `tolerance` times as likely as the likeliest, and one more at
  /// either end.
  Range reach(double tolerance) const;

  /// Without a `limit`, the queue must be stable.
  Stage solve() const;
};

BirthDeath simple_queue(double arrivals, double rate, std::optional<int> limit);

}  // namespace sojourn::buffered
