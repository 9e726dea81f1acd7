#pragma once

#include <functional>
#include <map>

#include "advise/outcome.hpp"

namespace sojourn {

/// Finds the least of a range of whole numbers whose outcome meets some limits, given that more
/// is on the whole better. Each outcome is computed once.
class Search {
 public:
  Search(int least, int most, std::function<Outcome(int)> evaluate)
      : least_(least), most_(most), evaluate_(std::move(evaluate)) {}

  /// Gives up once a step gains nothing. Only for knobs without plateaus.
  void stop_when_flat() { stop_when_flat_ = true; }

  /// Where nothing meets the limits: the least value past which more would not help.
  int least_or_plateau(const Outcome& limits);

  const Outcome& at(int value);

 private:
  std::optional<int> least(const Outcome& limits);

  int least_;
  int most_;
  std::function<Outcome(int)> evaluate_;
  bool stop_when_flat_ = false;
  std::map<int, Outcome> known_;
};

}  // namespace sojourn
