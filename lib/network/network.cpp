#include "sojourn/network.hpp"

#include <array>
#include <utility>

namespace sojourn {

std::string_view name_of(Method method) {
  constexpr std::array<std::string_view, 7> names{
      "auto", "vacation", "jackson", "mg1", "diffusion", "modified-diffusion", "qbd"};
  return names.at(static_cast<std::size_t>(method));
}

std::string_view kind_of(const Switch& device) {
  constexpr std::array<std::string_view, 3> names{"polling", "fifo", "buffered"};
  return names.at(device.plane.index());
}

std::vector<Method> all_methods() {
  return {Method::automatic, Method::vacation,           Method::jackson, Method::mg1,
          Method::diffusion, Method::modified_diffusion, Method::qbd};
}

std::vector<std::string_view> assignment_names() {
  return {"cycles", "group", "roundrobin"};
}

std::vector<Core> equal_cores(int count) {
  std::vector<Core> cores;
  cores.reserve(count);
  for (int i = 0; i < count; ++i) cores.push_back({.id = std::to_string(i)});
  return cores;
}

double entering_rate(const Switch& device) {
  if (const auto* fifo = std::get_if<FifoSwitch>(&device.plane)) return fifo->arrivals;
  if (const auto* buffered = std::get_if<BufferedSwitch>(&device.plane)) return buffered->arrivals;
  double total = 0;
  for (const auto& [name, port] : std::get<PollingSwitch>(device.plane).ports) {
    total += port.arrivals;
  }
  return total;
}

Switch scale_traffic(Switch device, double factor) {
  if (auto* fifo = std::get_if<FifoSwitch>(&device.plane)) fifo->arrivals *= factor;
  if (auto* buffered = std::get_if<BufferedSwitch>(&device.plane)) buffered->arrivals *= factor;
  if (auto* polling = std::get_if<PollingSwitch>(&device.plane)) {
    for (auto& [name, port] : polling->ports) port.arrivals *= factor;
  }
  return device;
}

Network scale_traffic(Network network, double factor) {
  for (auto& [name, device] : network.switches) device = scale_traffic(std::move(device), factor);
  for (auto& [name, controller] : network.controllers) controller.arrivals *= factor;
  return network;
}

}  // namespace sojourn
