#pragma once

// What the replications of one domain saw, and sums over them.

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "sim/statistics.hpp"
#include "sim/tally.hpp"

namespace sojourn::sim {

/// Why the latency behind a station cannot be read off the histograms; the gravest last.
enum class Obstacle { none, queue_too_long, unbounded };

struct Outcome {
  /// One for each replication, warm-up left out.
  std::vector<Tally> tallies;
  /// By station: its queue grows without end.
  std::vector<bool> saturated;
  /// Reasons to trust the intervals less.
  std::vector<std::string> notes;

  /// `part` gives a tally's `Fraction`.
  template <typename Part>
  std::optional<Estimate> estimate(Part part) const {
    std::vector<Fraction> parts;
    parts.reserve(tallies.size());
    for (const Tally& tally : tallies) parts.push_back(part(tally));
    return ratio(parts);
  }

  /// `count` per second. A domain without traffic is not run, and all its rates are 0.
  template <typename Count>
  double rate(Count count) const {
    const auto part = [&](const Tally& tally) { return Fraction{count(tally), tally.seconds}; };
    return estimate(part).value_or(Estimate{}).value;
  }

  template <typename Part>
  Figure utilization(Confidence& confidence, Part part) const {
    const auto busy = tallies.front().seconds > 0 ? estimate(part) : Estimate{};
    if (!busy) return std::nullopt;
    confidence.utilization = busy->within(0, 1);
    return std::min(busy->value, 1.0);
  }

  Figure station_utilization(std::size_t station, int workers, Confidence& confidence) const {
    return utilization(confidence, [&](const Tally& tally) {
      const double available = tally.seconds * workers;
      return Fraction{saturated[station] ? available : tally.stations[station].busy, available};
    });
  }

  Obstacle obstacle(std::size_t station) const {
    if (saturated[station]) return Obstacle::unbounded;
    const auto shed = [&](const Tally& tally) { return tally.stations[station].shed > 0; };
    return std::ranges::any_of(tallies, shed) ? Obstacle::queue_too_long : Obstacle::none;
  }
};

}  // namespace sojourn::sim
