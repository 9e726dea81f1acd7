#pragma once

#include <cstddef>
#include <functional>

namespace sojourn::daemon {

/// The CPUs that this process may run on.
unsigned usable_cpus();

/// Calls `task` for each index below `count` on up to `threads` threads, this one among them.
/// Rethrows the exception of the lowest index that had one.
void parallel_for(std::size_t count, unsigned threads,
                  const std::function<void(std::size_t)>& task);

}  // namespace sojourn::daemon
