#pragma once

// A finite dam: a store of `room` packets that drains at a constant rate and gets Poisson jumps,
// losing what does not fit. Its stationary density follows from the crossings of each level, at
// any load. It is solved on a grid over the first few jumps and continued geometrically from there.
//
// The drain is not quite steady. By itself it would leave a ripple in the store, which by the
// Pollaczek-Khinchine decomposition is added once to the level, and once more for every jump in it.

#include <array>
#include <vector>

#include "model/polling/branch.hpp"

namespace sojourn::polling {

struct Dam {
  /// The sizes of the jumps, in packets.
  std::vector<Branch> jumps;
  /// Jumps per second while the store is empty, and while it is not.
  double empty_rate = 0;
  double busy_rate = 0;
  double drain = 0;
  double room = 0;
  /// The ripple is exponential with this chance and mean, and else 0.
  double ripple_chance = 0;
  double ripple_scale = 1;
};

/// A share of the probability, with its sums of the level and the squared level.
struct Stratum {
  double mass = 0;
  double first = 0;
  double second = 0;
};

struct DamSolution {
  /// The chance that the store holds nothing of any jump, and its mean level then.
  double empty = 1;
  double ripple = 0;
  /// The share of the drain that finds nothing at all.
  double unused = 1;
  /// The other levels, below and above 60% of the room.
  std::array<Stratum, 2> strata;
  /// Jumps per second, and the packets that they cost.
  double jumps = 0;
  double busy_rate = 0;
  double overflow = 0;
  /// The integral of the level over the packets of the jumps, per second.
  double filling = 0;
};

DamSolution solve_dam(const Dam& dam);

}  // namespace sojourn::polling
