#include "network/rings.hpp"

namespace sojourn {

std::vector<std::vector<Ring>> rings_by_core(const PollingSwitch& plane) {
  const std::size_t cores = plane.cores.size();
  std::vector<std::vector<Ring>> rings(cores);
  std::size_t index = 0;
  std::size_t dealt = 0;
  for (const auto& entry : plane.ports) {
    const Port& port = entry.second;
    const auto add = [&](std::size_t core, double share) {
      rings[core].push_back({.port = index,
                             .share = share,
                             .arrivals = share * port.arrivals,
                             .slots = port.ring.value_or(plane.ring),
                             .service = port.service.value_or(plane.service)});
    };
    if (port.queues.empty()) {
      for (std::size_t core = 0; core < cores; ++core) add(core, 1 / static_cast<double>(cores));
    }
    for (const Queue& queue : port.queues) {
      add(queue.core ? *queue.core : dealt++ % cores, queue.share);
    }
    ++index;
  }
  return rings;
}

}  // namespace sojourn
