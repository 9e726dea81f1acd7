#pragma once

// Networks as they would be after a change.

#include <string>

#include "sojourn/network.hpp"
#include "sojourn/report.hpp"

namespace sojourn {

/// The switch with `count` cores. Added cores are as slow as its slowest. If the count changes,
/// placed queues are dealt out afresh, as Open vSwitch does by default: the busiest first, back and
/// forth over the cores.
PollingSwitch with_cores(PollingSwitch plane, int count);

/// The most cores that could have work: a port with `queues` does not get more of them.
int usable_cores(const PollingSwitch& plane);

/// One switch of a domain with its controller, whose other switches become background requests.
/// The whole domain where that would change the answer. `predicted` is the domain's report.
Network isolate(const Network& domain, const std::string& name, const Report& predicted);

/// `predict`, by `auto` where the named method cannot describe the network.
Report predict_any(Network network);

/// A controller that takes no time, to show what a switch does by itself.
Controller instant_controller();

}  // namespace sojourn
