#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>

#include "sojourn/counters.hpp"
#include "sojourn/network.hpp"
#include "sojourn/report.hpp"

namespace sojourn {

struct SimulationOptions {
  std::uint64_t seed = 1;
  /// How many arrivals to measure. Absent, the run goes on until it reaches `precision`.
  std::optional<std::uint64_t> packets;
  /// The half-width of the 95% interval of each mean latency, relative to that mean.
  double precision = 0.01;
  Questions questions;
  /// Calls `task` once for each index below `count`, on any threads, and returns when all are
  /// done. The result does not depend on it. Absent, tasks run one after another.
  std::function<void(std::size_t count, const std::function<void(std::size_t)>& task)> parallel;
  /// Told the estimated share of the work done, on the calling thread.
  std::function<void(double done)> progress;
};

/// What `predict` reports, packet by packet, with confidence intervals. The same network and
/// options give the same report. Throws InputError for an invalid network.
Report simulate(const Network& network, const SimulationOptions& options = {});

/// A simulated network that is read as a real one is, by its counters.
class Emulator {
 public:
  explicit Emulator(Network network, std::uint64_t seed = 1, double start_time = 0);
  Emulator(Emulator&&) noexcept;
  Emulator& operator=(Emulator&&) noexcept;
  ~Emulator();

  /// Goes on with other traffic, costs or allocations. What keeps its name keeps its totals.
  void reconfigure(Network network);

  /// Lets `seconds` pass and returns the totals. Switches that would see more than `budget`
  /// packets in that time are simulated for a part of it, and their counts scaled up.
  Counters advance(double seconds, std::uint64_t budget = 200'000);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace sojourn
