#pragma once

// One replication of one domain. A station serves in order of arrival, so a packet's departure is
// known as it joins, and the calendar holds one event for each packet under way.

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "sim/buffered_plane.hpp"
#include "sim/calendar.hpp"
#include "sim/layout.hpp"
#include "sim/loads.hpp"
#include "sim/polling_core.hpp"
#include "sim/tally.hpp"

namespace sojourn::sim {

struct EngineOptions {
  std::uint64_t seed = 1;
  double deadline = HUGE_VAL;
  bool count_rounds = false;
};

/// Its parts point at one another, so it stays where it was made. `layout` must outlive it.
class Engine {
 public:
  Engine(const Layout& layout, const Loads& loads, const EngineOptions& options);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;
  ~Engine() = default;

  void advance(double seconds);
  double now() const { return now_; }

  /// What happened since the start or the last `clear_tally`.
  const Tally& tally() const { return tally_; }
  void clear_tally();

  /// From now on the latency of a packet that joins this station counts as unbounded.
  void mark_saturated(std::size_t station) { queues_[station].saturated = true; }

 private:
  struct StationQueue {
    /// When each worker that has had a packet is free: a heap, the soonest first.
    std::vector<double> free_at{0.0};
    std::size_t workers = 1;
    std::size_t present = 0;
    /// Packets beyond this many are shed.
    std::size_t limit = 0;
    bool saturated = false;

    /// Gives a packet to the worker that is free first, and returns when it is done.
    double serve(double now, double service);
  };

  /// The stream of requests that come from outside the network.
  static constexpr std::uint32_t no_stream = UINT32_MAX;

  void schedule_entry(std::uint32_t step, double rate, double now);
  /// Takes the step that `event` points to. False once it must wait or has ended.
  bool take_step(Event& event);
  /// Returns the time of departure, unless the packet is shed.
  std::optional<double> join(Event& event);
  void finish(const Event& event, const Step& step);
  void leave(const Event& event);
  const Route* choose(const std::vector<Route>& routes);
  void run_core(std::size_t index);
  void hand_over_misses(std::size_t index);

  const Layout& layout_;
  double deadline_;
  Random random_;
  Tally tally_;
  Calendar calendar_;
  std::vector<StationQueue> queues_;
  std::vector<PollingCore> cores_;
  /// By device; null for other kinds.
  std::vector<std::unique_ptr<BufferedPlane>> planes_;
  double now_ = 0;
};

}  // namespace sojourn::sim
