#pragma once

#include <algorithm>
#include <functional>
#include <limits>
#include <optional>

namespace sojourn {

/// Keeps advice on one allocation from flapping. Acting is costly, and too little is worse than
/// too much, so it rises at once and falls only late.
class Steady {
 public:
  struct Need {
    int present = 0;
    /// The least that carries the recent peak.
    int least = 0;
    /// Whether the input has been fresh and unbroken for the calm period.
    bool calm = false;
    /// The least that leaves the margin too. Asked only when it matters.
    std::function<int()> with_spare;
  };

  int update(const Need& need, double now, double calm_seconds) {
    // Until evidence has moved it, the advice follows whatever the operator sets.
    const int standing = held_.value_or(need.present);
    if (need.least > standing) {
      held_ = need.least;
    } else if (need.calm && now - changed_at_ >= calm_seconds) {
      held_ = need.least == standing ? standing : std::clamp(need.with_spare(), need.least, standing);
    }
    if (held_.value_or(standing) != standing) changed_at_ = now;
    return held_.value_or(need.present);
  }

  std::optional<int> held() const { return held_; }

 private:
  std::optional<int> held_;
  double changed_at_ = -std::numeric_limits<double>::infinity();
};

}  // namespace sojourn
