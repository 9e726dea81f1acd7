#pragma once

// Networks made ready for a search.

#include <string>

#include "sojourn/network.hpp"
#include "sojourn/report.hpp"

namespace sojourn {

/// One switch of a domain with its controller, whose other switches become background requests.
/// The whole domain where that would change the answer. `predicted` is the domain's report.
Network isolate(const Network& domain, const std::string& name, const Report& predicted);

/// `predict`, by `auto` where the named method cannot describe the network.
Report predict_any(Network network);

/// A controller that takes no time, to show what a switch does by itself.
Controller instant_controller();

}  // namespace sojourn
