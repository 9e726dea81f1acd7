#pragma once

// Method `auto` for one core: the steady cycle (cycle.hpp), the far tail of each ring (tail.hpp),
// and the backlogs that upcalls and stalls leave (outages.hpp).

#include "model/polling/core.hpp"

namespace sojourn::polling {

CoreSolution solve_automatic(const CoreLoad& core);

}  // namespace sojourn::polling
