#pragma once

// The stationary distribution of a quasi-birth-death process in which only a few states of each
// level, its gates, lead to the level above.
//
// Levels are censored from the top down, as in a matrix continued fraction, but on the gates only:
// a level costs gates² × states operations, not states³. Where the levels are alike the fraction
// converges and one result serves them all, so an unbounded process needs no truncation. Nothing
// is subtracted (Grassmann, Taksar and Heyman, "Regenerative Analysis and Steady State
// Distributions for Markov Chains", 1985), so tiny probabilities keep their digits.

#include <functional>
#include <optional>
#include <vector>

#include "sojourn/report.hpp"

namespace sojourn::buffered {

struct Transition {
  int from = 0;
  int to = 0;
  double rate = 0;
};

/// The transitions out of one level, each list ordered by `from`.
struct Level {
  int states = 0;
  /// Between states that are not gates these lead forward, or one back. States joined by steps
  /// back form a run, inside which steps forward are by one as well.
  std::vector<Transition> within;
  /// From gates to gates.
  std::vector<Transition> up;
  std::vector<Transition> down;
};

struct Process {
  /// The first states of every level. The first state of level 0 must be reachable from all.
  int gates = 0;
  /// The highest level, if there is one.
  std::optional<int> top;
  /// The levels from this one up to below the top are alike.
  int regular_from = 1;
  /// Overwrites `Level` with that of the given number.
  std::function<void(int, Level&)> describe;
};

/// Consecutive levels that are alike, taken together.
struct Slab {
  /// The lowest of them.
  int level = 0;
  /// The probability of each state, summed over the levels.
  std::vector<double> mass;
  /// Of the level within the slab.
  double mean = 0;
  double variance = 0;
};

struct Stationary {
  /// Empty, with status `failed`, if an unbounded process drifts away.
  std::vector<Slab> slabs;
  Convergence convergence;
};

/// After `most_iterations` regular levels the fraction is taken as it stands.
Stationary solve_levels(const Process& process, int most_iterations);

}  // namespace sojourn::buffered
