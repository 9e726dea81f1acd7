#pragma once

// The shape of a ring's latency under one kind of outage. Packets meet no surge, or arrive while
// one drains, or arrive in the outage itself; and further outages strike while they wait.

#include "model/distribution.hpp"
#include "model/polling/core.hpp"
#include "model/polling/outages.hpp"

namespace sojourn::polling {

/// `plain` is the latency without any outage, in which `hits` of them strike on average. The result
/// has the given `mean`, which Little's law knows better than the parts do.
Distribution surge_latency(const RingLoad& ring, const Outage& outage, const Surge& surge,
                           const Distribution& plain, double hits, double mean);

}  // namespace sojourn::polling
