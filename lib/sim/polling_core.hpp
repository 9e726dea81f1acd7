#pragma once

// One core that visits its rings in turn. It meets the rest of the network only through its misses,
// so it runs on a clock of its own and stops only when it has one to hand over.

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "sim/layout.hpp"
#include "sim/loads.hpp"
#include "sim/random.hpp"
#include "sim/ring_queue.hpp"
#include "sim/ring_search.hpp"
#include "sim/tally.hpp"

namespace sojourn::sim {

struct Miss {
  std::size_t ring = 0;
  std::size_t stream = 0;
  double born = 0;
};

class PollingCore {
 public:
  /// `tally` must outlive the core.
  PollingCore(const Layout& layout, std::size_t index, const CoreLoad& load, bool count_rounds,
              std::uint64_t seed, Tally& tally);

  /// Runs until the clock passes `until`, or to the end of a visit that leaves misses.
  void run(double until);

  /// What the last visit left for the controller, and when. `run` waits until they are cleared.
  std::vector<Miss>& misses() { return misses_; }
  double missed_at() const { return missed_at_; }

  void expect(std::size_t ring, const Return& packet);

  /// Brings the tally up to the core's clock.
  void flush();

 private:
  struct Lane {
    RingQueue queue;
    Sampler service;
    std::size_t stream = 0;
    /// Latencies of plain visits, which go to the histogram in bulk.
    std::vector<double> latencies;
    std::size_t pending = 0;
    double pending_service = 0;

    /// Takes out the `count` oldest first arrivals, which leave the switch at `end`.
    void deliver(int count, double start, double end);
  };

  /// Makes the visits that start before `limit`, up to one with an upcall, a miss or a return.
  void sprint(double limit);
  /// Makes any one visit that finds packets.
  void visit(Lane& lane);
  void skip_idle(double until);
  void spend(double seconds);
  /// When something ends that would end at `time` if the core were not taken away.
  double past_stalls(double time);
  void poll(std::int64_t visits);
  void close_round();
  void flush(Lane& lane);

  std::vector<Lane> lanes_;
  RingSearch search_;
  std::size_t position_ = 0;
  double now_ = 0;
  Random random_;

  int batch_;
  double batch_time_;
  double poll_time_;
  double upcall_time_;

  /// First arrivals to go before the next of each.
  Geometric upcall_gap_;
  Geometric miss_gap_;
  std::int64_t before_upcall_;
  std::int64_t before_miss_;
  std::vector<Miss> misses_;
  double missed_at_ = 0;
  std::vector<Return> returns_;

  Service stall_;
  Sampler stall_length_;
  double stall_gap_;
  double next_stall_ = HUGE_VAL;

  bool count_rounds_;
  bool round_busy_ = false;
  double round_start_ = 0;

  double flushed_at_ = 0;
  Tally* tally_;
  CoreTally* counts_;
};

}  // namespace sojourn::sim
