#pragma once

// Upcalls and stalls. Both are outages: rare, and so long that they would distort the moments of a
// cycle. The cycle is solved with their mean time spread evenly over it, which places saturation
// rightly. What their coming in lumps adds is then laid on top of each ring, as a dam (dam.hpp)
// whose jumps and drain follow the core's fluid path after an outage (excursion.hpp).

#include <optional>
#include <vector>

#include "model/polling/core.hpp"
#include "model/polling/dam.hpp"
#include "model/polling/excursion.hpp"

namespace sojourn::polling {

struct Outage {
  /// Per second that the core runs, and per packet that it serves. One of them is 0.
  double per_second = 0;
  double per_packet = 0;
  double mean = 0;
  double scv = 0;
};

/// Removes the stalls from `core`, or if it has none the upcalls, and returns them.
std::optional<Outage> take_outage(CoreLoad& core);

/// The share of the packets arriving in an outage that an empty ring has room for.
double fitting_share(const Outage& outage, const RingLoad& ring);

/// The share of all time that `outage` takes of a core without it, were no packet lost in it.
double outage_share(const CoreLoad& core, const Outage& outage);

/// The core slowed by the outage's mean, less the arrivals that would not fit anyway.
CoreLoad spread_outage(CoreLoad core, const Outage& outage);

/// A ring between outages.
struct Calm {
  /// The mean backlog that comes and goes with each cycle, and the scale of the tail beyond it.
  double backlog = 0;
  double tail_scale = 0;
  double loss = 0;
  /// The mean backlog of shorter outages, which to this one are one more fluctuation.
  double surges = 0;
};

/// The backlog that outages leave in one ring.
struct Surge {
  /// False for a ring that is saturated without them, which leaves only the loss to tell.
  bool drains = false;
  DamSolution dam;
  /// In packets per second: the rate at which the ring drains.
  double drain = 0;
  /// The dam's jump over the packets that arrive in the outage. The heavier rings go on filling
  /// while the lighter ones drain.
  double growth = 1;
  /// The mean of the real backlog over that of the dam, whose path is straight.
  double bulge = 1;
  /// From 0 to 1. It falls as the ring nears saturation even without outages, where the spread
  /// cycle knows better than the dam.
  double trust = 0;
  /// What the dam holds of the backlog that comes without outages.
  double ripple = 0;
  /// The share of the time between outages in which the ring is backlogged.
  double busy = 1;
  /// The share of time without an outage.
  double running = 1;
  double loss = 0;
  /// The mean over all time.
  double backlog = 0;
};

/// One for each ring. `phases` are those of `core`, which is without the outage.
std::vector<Surge> surges_of(const CoreLoad& core, const Outage& outage,
                             const std::vector<Phase>& phases, const std::vector<Calm>& calm);

}  // namespace sojourn::polling
