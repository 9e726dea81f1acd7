#pragma once

// Finds the next visit of a polling core that will meet a packet, without stepping through the
// empty ones before it. At light load this is most of a packet's cost, and no branch could predict
// the answer, so it is arithmetic throughout, on two rings at a time.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "sim/histogram.hpp"

namespace sojourn::sim {

struct NextVisit {
  double time = 0;
  std::size_t ring = 0;
};

class RingSearch {
 public:
  RingSearch() = default;
  RingSearch(std::size_t rings, double poll_time)
      : pairs_((rings + 1) / 2),
        poll_time_(poll_time),
        round_time_(poll_time * static_cast<double>(rings)),
        per_round_(1 / round_time_),
        index_mask_(std::bit_ceil(rings + rings % 2) - 1) {
    for (std::size_t i = 0; i < rings; ++i) {
      phases_.push_back(static_cast<double>(i) / static_cast<double>(rings));
      pairs_[i / 2].phase[i % 2] = phases_.back();
      pairs_[i / 2].index[i % 2] = i;
    }
  }

  /// From when on a visit to `ring` finds a packet.
  double ready(std::size_t ring) const { return pairs_[ring / 2].ready[ring % 2]; }
  void set_ready(std::size_t ring, double time) { pairs_[ring / 2].ready[ring % 2] = time; }

  double earliest() const {
    Times time{HUGE_VAL, HUGE_VAL};
    for (const Pair& pair : pairs_) time = least(time, pair.ready);
    return std::min(time[0], time[1]);
  }

  std::size_t after(std::size_t ring) const { return ring + 1 == phases_.size() ? 0 : ring + 1; }

  /// For a core that has visited ring `last`, which is `ready_again` then, and looks at the one
  /// after it `now`. The time is infinite if it is too far off to count the rounds until then.
  NextVisit next(std::size_t last, double ready_again, double now) {
    if (poll_time_ == 0) return next_at_once(last, ready_again, now);
    if (phases_.size() > few_rings && ready(after(last)) <= now) {
      set_ready(last, ready_again);
      return {now, after(last)};
    }
    // The wait for each ring in rounds from the last poll, with the ring's index in its last bits.
    const double here = phases_[last];
    const double polled = now - poll_time_;
    const Times soonest = Times{} + poll_time_ / 2;
    Times first{far, far};
    for (Pair& pair : pairs_) {
      pair.ready = pair.phase == here ? Times{ready_again, ready_again} : pair.ready;
      const Times ahead = pair.phase - here;
      const Times gap = pair.ready - polled;
      const Times rounds = (gap > soonest ? gap : soonest) * per_round_ + (0.5 - ahead);
      const Times wait = (rounds + rounder) - rounder + ahead;
      const Bits marked = (std::bit_cast<Bits>(wait) & ~index_mask_) | pair.index;
      first = least(std::bit_cast<Times>(marked), first);
    }
    const double wait = std::min(first[0], first[1]);
    if (wait == far) return {HUGE_VAL, last};
    return {polled + wait * round_time_, std::bit_cast<std::uint64_t>(wait) & index_mask_};
  }

 private:
  using Times [[gnu::vector_size(16)]] = double;
  using Bits [[gnu::vector_size(16)]] = std::uint64_t;

  struct Pair {
    Times ready{HUGE_VAL, HUGE_VAL};
    /// No ring has a negative one.
    Times phase{-1, -1};
    Bits index{};
  };

  /// With more, a look at the next ring alone is worth a branch.
  static constexpr std::size_t few_rings = 8;
  static constexpr double far = 0x1p30;
  /// Adding this leaves no bits for a fraction.
  static constexpr double rounder = 0x1.8p52;

  static Times least(Times a, Times b) { return a < b ? a : b; }

  NextVisit next_at_once(std::size_t last, double ready_again, double now) {
    set_ready(last, ready_again);
    std::size_t ring = after(last);
    const double start = ready(ring) <= now ? now : std::max(now, earliest());
    while (ready(ring) > start) ring = after(ring);
    return {start, ring};
  }

  std::vector<Pair> pairs_;
  /// The part of an idle round that comes before each ring's visit.
  std::vector<double> phases_;
  double poll_time_ = 0;
  double round_time_ = 0;
  double per_round_ = 0;
  std::uint64_t index_mask_ = 0;
};

}  // namespace sojourn::sim
