#pragma once

// One receive ring and the traffic that feeds it. Only its own visits take packets out, so nothing
// needs to happen between them: arrival times are drawn ahead in blocks, and which of them found
// the ring full is settled when the core next looks.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <deque>
#include <functional>
#include <queue>
#include <utility>
#include <vector>

#include "network/rings.hpp"
#include "sim/histogram.hpp"
#include "sim/random.hpp"

namespace sojourn::sim {

/// A packet on its way back from the controller.
struct Return {
  double time = 0;
  double born = 0;

  bool operator>(const Return& other) const { return time > other.time; }
};

class RingQueue {
 public:
  /// This many times past the last one counted may be read from `front()`.
  static constexpr int stride = 4;

  RingQueue(const Ring& ring, double burst, Random& random);

  /// Starts with `count` packets that came `gap` apart, up to time 0.
  void fill(std::size_t count, double gap);

  void expect(const Return& packet);

  /// From when on a visit finds a packet.
  double ready() const { return std::min(times_[head_], first_return_); }
  double first_return() const { return first_return_; }

  /// Before this time nothing overflows or returns, and `settle` need not be called.
  double calm_until() const { return calm_until_; }

  /// Admits or drops all that arrives up to `now`.
  void settle(double now, Random& random);

  /// The arrival times of the first arrivals, oldest first, present and future.
  const double* front() const { return &times_[head_]; }

  /// How many first arrivals are present at a settled `now`, but `limit` at most.
  int present(double now, int limit) const {
    const double* time = front();
    int count = 0;
    // Counting several at once spares a mispredicted branch on most visits.
    do {
      const double* next = time + count;
      count +=
          int{next[0] <= now} + int{next[1] <= now} + int{next[2] <= now} + int{next[3] <= now};
    } while (count < limit && time[count] <= now);
    return std::min(count, limit);
  }

  void pop(int count) { head_ += count; }

  bool holds_returns() const { return !returned_.empty(); }

  /// Takes out the returns among the `batch` oldest packets.
  void pop_returns(int batch, std::vector<Return>& taken);

  /// The drops since the last call.
  double take_drops() { return std::exchange(drops_, 0); }

 private:
  void admit(double now, Random& random);
  void draw_block(Random& random);
  void drop_until(double now, Random& random);
  void seal();
  void note_first_return();

  /// First arrivals from `head_` to `end_`, then `stride` copies of `next_train_`.
  std::vector<double> times_;
  std::size_t head_ = 0;
  std::size_t end_ = 0;
  double calm_until_ = -HUGE_VAL;
  double first_return_ = HUGE_VAL;
  /// The first train not yet in `times_`.
  double next_train_;
  double train_gap_;
  double burst_;
  Geometric followers_;
  std::size_t slots_;
  double drops_ = 0;
  std::priority_queue<Return, std::vector<Return>, std::greater<>> expected_;
  std::deque<Return> returned_;
};

}  // namespace sojourn::sim
