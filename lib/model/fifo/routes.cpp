#include "model/fifo/routes.hpp"

#include <utility>

namespace sojourn::fifo {
namespace {

/// Shares that add up to 1 may leave a rounding error, which is no traffic.
constexpr double no_share = 1e-12;

class Builder {
 public:
  explicit Builder(const Network& network) : network_(network) {}

  Routes build(const std::map<std::string, Requests>& guests) && {
    for (const auto& [name, controller] : network_.controllers) {
      const std::size_t station =
          add_station("controllers." + name, controller.service, controller.workers);
      routes_.controllers[name] = station;
      if (controller.arrivals > 0) add_visit({.station = station, .entering = controller.arrivals});
    }
    for (const auto& [name, function] : network_.functions) {
      functions_[name] = add_station("functions." + name, function.service);
      if (function.chaining) {
        chaining_[name] = add_station("functions." + name + ".chaining", *function.chaining);
      }
    }
    for (const auto& [name, device] : network_.switches) {
      if (const auto* plane = std::get_if<FifoSwitch>(&device.plane)) {
        const std::size_t station = add_station("switches." + name, plane->service);
        routes_.switches[name] = {.station = station, .transit = add_visit({.station = station})};
      }
    }
    for (auto& [name, routes] : routes_.switches) add_switch(network_.switches.at(name), routes);
    for (const auto& [name, requests] : guests) {
      routes_.guests[name] = add_visit({.station = controller_of(network_.switches.at(name)),
                                        .entering = requests.rate,
                                        .companions = requests.companions});
    }
    return std::move(routes_);
  }

 private:
  /// The stations of an itinerary. Only one that ends in the switch can be forwarded.
  struct Way {
    double share = 0;
    std::vector<std::size_t> stations;
  };

  std::size_t add_station(std::string path, Service service, int servers = 1) {
    routes_.stations.push_back({std::move(path), service, servers});
    return routes_.stations.size() - 1;
  }

  std::size_t add_visit(Visit visit) {
    routes_.visits.push_back(std::move(visit));
    return routes_.visits.size() - 1;
  }

  std::size_t controller_of(const Switch& device) const {
    return routes_.controllers.at(device.controller);
  }

  std::vector<Way> plain_ways(const Switch& device, std::size_t self) const {
    std::vector<Way> ways{{1 - device.miss, {self}}};
    if (device.miss > 0) ways.push_back({device.miss, {self, controller_of(device), self}});
    return ways;
  }

  std::vector<Way> function_ways(const Switch& device, std::size_t self,
                                 const std::string& name) const {
    const Function& function = network_.functions.at(name);
    const std::size_t server = functions_.at(name);
    if (function.placement == Placement::under) {
      const std::size_t controller = controller_of(device);
      return {{1, {self, controller, server, controller, self}}};
    }
    std::vector<Way> ways;
    for (Way way : plain_ways(device, self)) {
      if (way.stations.size() > 1 && function.chaining) {
        way.stations.insert(way.stations.begin() + 1, {controller_of(device), chaining_.at(name)});
      }
      way.stations.push_back(server);
      ways.push_back({way.share * (1 - function.returns), way.stations});
      way.stations.push_back(self);
      ways.push_back({way.share * function.returns, way.stations});
    }
    return ways;
  }

  void add_switch(const Switch& device, SwitchRoutes& routes) {
    const auto& plane = std::get<FifoSwitch>(device.plane);
    std::vector<Link> onward;
    for (const auto& [next, share] : plane.forward) {
      if (share > 0) onward.push_back({routes_.switches.at(next).transit, share});
    }
    routes_.visits[routes.transit].next = onward;

    const auto add = [&](const std::string& function, double share, const std::vector<Way>& ways) {
      for (const Way& way : ways) {
        if (way.share <= 0) continue;
        const std::size_t first = add_way(way);
        routes_.visits[first].entering = plane.arrivals * share * way.share;
        if (way.stations.back() == routes.station) routes_.visits.back().next = onward;
        routes.itineraries.push_back(
            {share * way.share, function, way.share, first, routes_.visits.size() - 1});
      }
    };
    double plain = 1;
    for (const auto& [name, share] : plane.functions) {
      add(name, share, function_ways(device, routes.station, name));
      plain -= share;
    }
    if (plain > no_share) add("", plain, plain_ways(device, routes.station));
  }

  /// Adds linked visits and returns the first.
  std::size_t add_way(const Way& way) {
    const std::size_t first = routes_.visits.size();
    for (const std::size_t station : way.stations) {
      const std::size_t index = add_visit({.station = station});
      if (index > first) routes_.visits[index - 1].next = {{.to = index}};
      for (std::size_t before = first; before < index; ++before) {
        if (routes_.visits[before].station == station) routes_.visits[index].earlier = before;
      }
    }
    return first;
  }

  const Network& network_;
  Routes routes_;
  std::map<std::string, std::size_t> functions_;
  std::map<std::string, std::size_t> chaining_;
};

}  // namespace

Routes lay_routes(const Network& network, const std::map<std::string, Requests>& guests) {
  return Builder(network).build(guests);
}

}  // namespace sojourn::fifo
