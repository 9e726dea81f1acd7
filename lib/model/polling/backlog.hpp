#pragma once

// The distribution of X, the packets that a visit finds in one ring, counting those that did not
// fit. The balance equations fix two of its moments; this family supplies the rest.
//
// Up to the batch limit X is negative binomial, as the arrivals of a cycle of gamma length are.
// From there to the ring's size it is geometric, rising or falling, as a random walk between two
// walls is. Beyond that lies the walk's geometric overshoot, which is the loss.

#include <array>

namespace sojourn::polling {

/// The terms e^(-decay·x) for x from 0 to count - 1. `count` is positive and need not be whole.
struct GeometricRun {
  double log_total = 0;
  double mean = 0;
  double variance = 0;
};

GeometricRun geometric_run(double decay, double count);

/// What is known of X. Counts are per cycle.
struct BacklogDemand {
  int limit = 1;
  int slots = 1;
  double burst = 1;
  double arrivals = 0;
  /// Those of the arrivals that find the core idle.
  double idle_arrivals = 0;
  /// Var(X) - Var(left) - arrivals + 2·idle_arrivals·left: what a cycle adds to the variance
  /// beyond Poisson arrivals in a fixed time.
  double excess = 0;
  /// The variance of a cycle's arrivals over their mean, and the share of time that they take.
  double dispersion = 1;
  double work = 0;
  double service_scv = 0;
  /// The dispersion if this ring bore the variation of all the core's work.
  double most_dispersion = 1;
  /// From 0 to 1: how far arrivals pile up by chance within a cycle. Idle cycles make it less.
  double crowding = 1;
};

/// X = taken + left + lost. All are means per visit.
struct Backlog {
  /// The two parameters of the family: log P(1)/P(0), and the decay of the geometric part,
  /// stretched so that Newton's method resolves it near 0.
  double body = 0;
  double stretch = 0;
  /// The slopes of the two errors by those, kept for the next fit. All 0 when unknown.
  std::array<double, 4> slopes{};

  double decay = 0;
  double empty = 0;
  double nonempty = 0;
  /// The chance of a full batch.
  double full = 0;
  double taken = 0;
  /// E[taken·(taken - 1)].
  double taken_pairs = 0;
  double taken_variance = 0;
  /// limit - taken, which a subtraction would lose near saturation.
  double unused = 0;
  double left = 0;
  double left_variance = 0;
  /// slots - limit - left.
  double room = 0;
  double lost = 0;
  double lost_variance = 0;
  /// What `lost` would be without the decay between the limit and the last slot.
  double edge_flow = 0;
  /// How far the fit is from its demand, in logarithms.
  double misfit = 0;
};

/// The mean batch that a packet finds itself in.
inline double batch_met(const Backlog& backlog) {
  return 1 + backlog.taken_pairs / backlog.taken;
}

/// A start for `fit_backlog`.
Backlog guess_backlog(const BacklogDemand& demand);

/// The member of the family that meets `demand`, or comes nearest, searched from `start`.
Backlog fit_backlog(const BacklogDemand& demand, const Backlog& start, double tolerance);

}  // namespace sojourn::polling
