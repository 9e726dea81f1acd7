#include "sim/layout.hpp"

#include <algorithm>
#include <map>
#include <utility>

namespace sojourn::sim {
namespace {

class Builder {
 public:
  explicit Builder(const Network& domain) : domain_(domain) {}

  Layout build() && {
    for (const auto& [name, controller] : domain_.controllers) add_controller(name, controller);
    for (const auto& [name, function] : domain_.functions) {
      add_station({"functions." + name, function.service});
      if (function.chaining) add_station({"functions." + name + ".chaining", *function.chaining});
    }
    for (const auto& [name, description] : domain_.switches) {
      if (const auto* fifo = std::get_if<FifoSwitch>(&description.plane)) {
        add_transit(name, *fifo);
      }
      layout_.devices.push_back({.name = name, .description = description});
    }
    for (std::size_t index = 0; index < layout_.devices.size(); ++index) add_device(index);
    return std::move(layout_);
  }

 private:
  std::uint32_t next_step() const { return static_cast<std::uint32_t>(layout_.steps.size()); }

  std::uint32_t add_step(Action action, std::size_t place = 0, bool held = false) {
    layout_.steps.push_back({action, place, held});
    return next_step() - 1;
  }

  std::uint32_t add_visit(std::size_t station, bool held = false,
                          const std::optional<Service>& service = std::nullopt) {
    const Sampler sampler(service.value_or(layout_.stations[station].service));
    layout_.steps.push_back({Action::join, station, held, sampler});
    return add_step(Action::finish, station) - 1;
  }

  std::size_t add_station(Station station) {
    layout_.stations.push_back(std::move(station));
    stations_[layout_.stations.back().path] = layout_.stations.size() - 1;
    return layout_.stations.size() - 1;
  }

  void add_controller(const std::string& name, const Controller& controller) {
    const std::size_t station =
        add_station({"controllers." + name, controller.service, controller.workers});
    layout_.controllers.push_back(
        {name, controller.arrivals, add_step(Action::enter_controller, station)});
    add_visit(station);
    add_step(Action::vanish);
  }

  /// The way of a packet that another switch forwards to this one.
  void add_transit(const std::string& name, const FifoSwitch& plane) {
    const std::size_t index = layout_.devices.size();
    const std::uint32_t step = add_visit(add_station({"switches." + name, plane.service}));
    layout_.steps.back().first_arrival = true;
    add_step(Action::forward, index);
    transits_[name] = {.step = step, .target = index};
  }

  void add_device(std::size_t index) {
    Device& device = layout_.devices[index];
    const Switch& description = device.description;
    if (!description.controller.empty()) {
      device.controller = stations_.at("controllers." + description.controller);
    }
    device.first_stream = layout_.streams.size();
    std::visit([&](const auto& plane) { this->add_plane(index, plane); }, description.plane);
    device.streams = layout_.streams.size() - device.first_stream;
  }

  void add_plane(std::size_t index, const PollingSwitch& plane) {
    Device& device = layout_.devices[index];
    for (const auto& [name, port] : plane.ports) {
      layout_.streams.push_back({index, name, port.arrivals});
    }
    device.first_core = layout_.cores.size();
    device.cores = plane.cores.size();
    auto rings = rings_by_core(plane);
    for (std::size_t core = 0; core < device.cores; ++core) {
      const std::uint32_t request = add_step(Action::request, layout_.cores.size());
      layout_.cores.push_back({index, plane.cores[core], std::move(rings[core]), request});
    }
    if (!device.controller) return;
    device.whole_request = add_visit(*device.controller);
    add_step(Action::vanish);
  }

  void add_plane(std::size_t index, const BufferedSwitch& plane) {
    Device& device = layout_.devices[index];
    layout_.streams.push_back({index, "", plane.arrivals});
    device.misses_again = domain_.method == Method::qbd && plane.buffers.shared;
    device.counts_lost_time = domain_.method == Method::qbd;
    device.entry = add_step(Action::enter_buffered, index);
    add_step(Action::asic_done, index);
    add_step(Action::processor_done, index);
    if (!device.controller) return;
    device.whole_request = add_visit(*device.controller, false, plane.encapsulation);
    add_step(Action::come_back, index);
    device.held_request = add_visit(*device.controller, true);
    add_step(Action::come_back, index, true);
  }

  void add_plane(std::size_t index, const FifoSwitch& plane) {
    Device& device = layout_.devices[index];
    device.station = stations_.at("switches." + device.name);
    device.entry = add_step(Action::enter_fifo, index);
    for (const auto& [name, share] : plane.forward) {
      if (share == 0) continue;
      device.forward.push_back(transits_.at(name));
      device.forward.back().share = share;
    }
    double plain = 1;
    for (const auto& [name, share] : plane.functions) {
      add_stream(index, name, share);
      plain -= share;
    }
    add_stream(index, "", plain > 1e-12 ? plain : 0);
    // The likeliest first, since a packet tries them in turn.
    std::ranges::sort(device.routes, {},
                      [](const Route& route) { return std::pair(-route.share, route.step); });
  }

  void add_stream(std::size_t index, const std::string& function, double share) {
    const Switch& description = layout_.devices[index].description;
    layout_.streams.push_back({index, function, share * entering_rate(description)});
    double returns = 1;
    if (!function.empty() && domain_.functions.at(function).placement == Placement::aside) {
      returns = domain_.functions.at(function).returns;
    }
    for (const bool missed : {false, true}) {
      const double part = share * (missed ? description.miss : 1 - description.miss);
      add_route(index, function, part * returns, missed, true);
      add_route(index, function, part * (1 - returns), missed, false);
    }
  }

  /// A packet that `returns` ends at its switch, which may forward it; the others at a function.
  void add_route(std::size_t index, const std::string& name, double share, bool missed,
                 bool returns) {
    if (share <= 0) return;
    Device& device = layout_.devices[index];
    device.routes.push_back({share, add_visit(device.station), layout_.streams.size() - 1});
    layout_.steps.back().first_arrival = true;
    layout_.steps.back().misses = missed;
    const std::size_t first_pass = layout_.steps.size() - 1;

    const Function* function = name.empty() ? nullptr : &domain_.functions.at(name);
    const std::size_t server = name.empty() ? 0 : stations_.at("functions." + name);
    const bool under = function != nullptr && function->placement == Placement::under;
    if (missed || under) {
      add_visit(device.controller.value());
      const bool twice = under || (function != nullptr && function->chaining);
      layout_.steps[first_pass].requests = twice ? 2 : 1;
      if (twice) {
        add_visit(under ? server : server + 1);
        add_visit(*device.controller);
      }
      add_visit(device.station);
    }
    if (function != nullptr && !under) {
      add_visit(server);
      if (returns) add_visit(device.station);
    }
    add_step(returns ? Action::forward : Action::leave, index);
  }

  const Network& domain_;
  Layout layout_;
  std::map<std::string, std::size_t> stations_;
  std::map<std::string, Route> transits_;
};

}  // namespace

Layout lay_out(const Network& domain) {
  return Builder(domain).build();
}

}  // namespace sojourn::sim
