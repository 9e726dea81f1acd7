#pragma once

// What one replication counts over a stretch of simulated time. Counts are doubles because they
// are only ever divided or scaled. Vectors run parallel to those of the `Layout`.

#include <vector>

#include "sim/histogram.hpp"

namespace sojourn::sim {

/// How the packets of a stream ended.
struct StreamTally {
  Histogram latency;
  double delivered = 0;
  double lost = 0;
  /// Taken out of an unbounded queue to keep memory bounded. They would have waited, not been lost.
  double shed = 0;
};

struct StationTally {
  double offered = 0;
  /// The service time offered by all but held packets, whose number is limited.
  double open_work = 0;
  double shed = 0;
  double served = 0;
  /// FIFO switches: those served on their first pass, forwarded ones included, and what they cause.
  double first_arrivals = 0;
  double misses = 0;
  double requests = 0;
  double busy = 0;
  double busy_squared = 0;
  /// Waiting and service.
  double stay = 0;
  /// Controllers only.
  Histogram latency;
};

struct RingTally {
  /// First arrivals taken from the ring.
  double packets = 0;
  double drops = 0;
  /// The time that packets spent in the ring.
  double waiting = 0;
};

struct CoreTally {
  std::vector<RingTally> rings;
  double elapsed = 0;
  /// Batch, service and upcall time.
  double work = 0;
  /// Packets taken, returns included.
  double served = 0;
  double batches = 0;
  double upcalls = 0;
  double stalls = 0;
  double stalled = 0;
  /// Counted for the emulator only.
  double rounds = 0;
  double idle_rounds = 0;
  double busy_seconds = 0;
  double idle_seconds = 0;
};

/// The integral over time of each buffer's content. A shared buffer counts as `data`.
struct BufferAreas {
  double asic = 0;
  double data = 0;
  double control = 0;
  double held = 0;
};

struct SwitchTally {
  /// FIFO switches: packets from others. Their other counts are their station's.
  double forwarded = 0;
  double misses = 0;
  /// The rest is for buffered switches only. First arrivals that were served:
  double packets = 0;
  double busy = 0;
  double busy_squared = 0;
  double data_served = 0;
  double control_served = 0;
  BufferAreas area;
};

struct Tally {
  double seconds = 0;
  std::vector<StreamTally> streams;
  std::vector<StationTally> stations;
  std::vector<CoreTally> cores;
  std::vector<SwitchTally> switches;
};

}  // namespace sojourn::sim
