#include "advise/resize.hpp"

#include <algorithm>

#include "network/limits.hpp"
#include "sojourn/error.hpp"
#include "sojourn/predict.hpp"

namespace sojourn {

PollingSwitch with_cores(PollingSwitch plane, int count) {
  const auto size = static_cast<std::size_t>(count);
  if (size == plane.cores.size()) return plane;
  const double slowest = std::ranges::min(plane.cores, {}, &Core::speed).speed;
  std::vector<Core> cores = equal_cores(count);
  for (std::size_t i = 0; i < size; ++i) {
    cores[i].speed = i < plane.cores.size() ? plane.cores[i].speed : slowest;
  }
  plane.cores = std::move(cores);

  std::vector<std::pair<double, Queue*>> placed;
  for (auto& [name, port] : plane.ports) {
    const double work = port.arrivals * port.service.value_or(plane.service).time;
    for (Queue& queue : port.queues) {
      if (queue.core) placed.emplace_back(work * queue.share, &queue);
    }
  }
  std::ranges::stable_sort(placed, std::greater(), [](const auto& queue) { return queue.first; });
  for (std::size_t i = 0; i < placed.size(); ++i) {
    const std::size_t turn = i % (2 * size);
    placed[i].second->core = turn < size ? turn : 2 * size - 1 - turn;
  }
  return plane;
}

int usable_cores(const PollingSwitch& plane) {
  std::size_t queues = 0;
  for (const auto& [name, port] : plane.ports) {
    queues += port.queues.empty() ? limits::cores : port.queues.size();
  }
  return static_cast<int>(std::clamp<std::size_t>(queues, 1, limits::cores));
}

Network isolate(const Network& domain, const std::string& name, const Report& predicted) {
  const Switch& device = domain.switches.at(name);
  if (domain.switches.size() == 1 || domain.method != Method::automatic) return domain;
  if (const auto* fifo = std::get_if<FifoSwitch>(&device.plane)) {
    const bool fed = predicted.switches.at(name).traffic.arrivals > fifo->arrivals * (1 + 1e-9);
    if (fed || !fifo->forward.empty() || !fifo->functions.empty()) return domain;
  }
  Network alone{.objectives = domain.objectives, .switches = {{name, device}}};
  if (!device.controller.empty()) {
    Controller controller = domain.controllers.at(device.controller);
    const double all = predicted.controllers.at(device.controller).arrivals.value_or(0);
    const double own = predicted.switches.at(name).requests.value_or(0);
    controller.arrivals = std::clamp(all - own, 0.0, limits::rate);
    alone.controllers.emplace(device.controller, controller);
  }
  return alone;
}

Report predict_any(Network network) {
  if (network.method != Method::automatic) {
    try {
      return predict(network);
    } catch (const InputError&) {
      network.method = Method::automatic;
    }
  }
  return predict(network);
}

Controller instant_controller() {
  return {.service = {.time = limits::shortest_time}};
}

}  // namespace sojourn
