// Laws that hold for any network, checked on seeded random ones. A failure prints its network.

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "sojourn/network_file.hpp"
#include "sojourn/predict.hpp"
#include "sojourn/simulate.hpp"
#include "support/catch.hpp"
#include "support/random_network.hpp"

namespace sojourn {
namespace {

using testing::Kind;

const std::vector<Kind> all_kinds{Kind::polling, Kind::fifo, Kind::buffered, Kind::mixed};

/// `count` networks of each kind, at each of `loads` in turn.
void for_networks(const std::vector<Kind>& kinds, int count, const std::vector<double>& loads,
                  const std::function<void(const Network&)>& check) {
  for (const Kind kind : kinds) {
    for (int seed = 0; seed < count; ++seed) {
      const Network network = testing::random_network(kind, seed, loads[seed % loads.size()]);
      INFO(to_yaml(network));
      check(network);
    }
  }
}

/// Every switch, port and function of a report, by its path.
std::map<std::string, Traffic> traffic_of(const Report& report) {
  std::map<std::string, Traffic> all;
  for (const auto& [name, device] : report.switches) {
    all[name] = device.traffic;
    for (const auto& [port, traffic] : device.ports) all[name + ".ports." += port] = traffic;
    for (const auto& [used, traffic] : device.functions)
      all[name + ".functions." += used] = traffic;
  }
  return all;
}

auto Near(double value, double share) {
  return WithinAbs(value, share * value + 1e-9);
}

void check_conservation(const Network& network, const Report& report, double noise) {
  for (const auto& [path, traffic] : traffic_of(report)) {
    INFO(path);
    if (!traffic.latency || std::isinf(*traffic.latency)) continue;
    CHECK_THAT(*traffic.throughput, Near(*traffic.arrivals * (1 - *traffic.loss), noise));
  }
  double requests = network.controllers.at("ctl").arrivals;
  for (const auto& [name, device] : report.switches) {
    INFO(name);
    requests += *device.requests;
    if (device.ports.empty()) continue;
    double delivered = 0;
    for (const auto& [port, traffic] : device.ports) delivered += *traffic.throughput;
    CHECK_THAT(*device.traffic.throughput, Near(delivered, noise));
  }
  CHECK_THAT(*report.controllers.at("ctl").arrivals, Near(requests, noise));
}

/// Where every packet is served once and leaves, its latency is its time in this switch. Rings
/// hold it only until its visit starts.
void check_littles_law(const Network& network, const Report& report, double noise) {
  for (const auto& [name, device] : network.switches) {
    INFO(name);
    const SwitchReport& figures = report.switches.at(name);
    const Traffic& traffic = figures.traffic;
    double content = *traffic.backlog;
    if (const auto* plane = std::get_if<PollingSwitch>(&device.plane)) {
      content += *figures.utilization * static_cast<double>(plane->cores.size());
    }
    CHECK_THAT(content, Near(*traffic.throughput * *traffic.latency, noise));
  }
}

/// Without what takes a packet elsewhere, or keeps it in service beside others or through a stall.
Network served_once(Network network, double load) {
  for (auto& [name, device] : network.switches) {
    device.miss = 0;
    device.controller.clear();
    if (auto* fifo = std::get_if<FifoSwitch>(&device.plane)) {
      fifo->forward.clear();
      fifo->functions.clear();
    } else if (auto* polling = std::get_if<PollingSwitch>(&device.plane)) {
      polling->batch = 1;
      polling->stalls = {};
    }
  }
  for (const auto& [name, figures] : predict(network).switches) {
    network.switches[name] = scale_traffic(network.switches[name], load / *figures.load);
  }
  return network;
}

bool sound(const Figure& figure, double most = INFINITY) {
  return !figure || (*figure >= 0 && *figure <= most);
}

void check_sound(const Report& report) {
  for (const auto& [path, traffic] : traffic_of(report)) {
    INFO(path);
    for (const Figure& figure : {traffic.arrivals, traffic.throughput, traffic.latency,
                                 traffic.latency_p99, traffic.backlog}) {
      CHECK(sound(figure));
    }
    CHECK(sound(traffic.loss, 1));
    CHECK(sound(traffic.occupancy, 1 + 1e-9));
  }
  for (const auto& [name, device] : report.switches) {
    INFO(name);
    for (const Figure& figure :
         {device.capacity, device.load, device.requests, device.rule_install, device.mean_batch}) {
      CHECK(sound(figure));
    }
    CHECK(sound(device.utilization, 1));
  }
  for (const auto& [name, controller] : report.controllers) {
    CHECK((sound(controller.latency) && sound(controller.latency_p99) &&
           sound(controller.utilization, 1)));
  }
}

/// Solvers stop short of their fixed points, and do not resolve losses below 1e-9.
void check_no_more(double lesser, double greater, double floor = 0) {
  CHECK(lesser <= greater * (1 + 1e-3) + floor);
}

void check_no_worse(const Traffic& better, const Traffic& worse) {
  check_no_more(*better.loss, *worse.loss, 1e-9);
  // Fewer losses can mean that slower packets are delivered.
  if (*worse.loss < 1e-6) check_no_more(*better.latency, *worse.latency);
}

PollingSwitch& polling_plane(Network& network) {
  return std::get<PollingSwitch>(network.switches.at("vs").plane);
}

Traffic polled_traffic(const Network& network) {
  return predict(network).switches.at("vs").traffic;
}

TEST_CASE("predictions conserve packets", "[slow]") {
  for_networks(all_kinds, 24, {0.3, 0.8, 0.97, 1.3},
               [](const Network& network) { check_conservation(network, predict(network), 1e-3); });
}

TEST_CASE("simulations conserve packets", "[slow]") {
  for_networks(all_kinds, 6, {0.3, 0.8}, [](Network network) {
    // No figure reports how many of these a run happened to draw.
    network.controllers.at("ctl").arrivals = 0;
    check_conservation(network, simulate(network, {.packets = 200'000}), 0.01);
  });
}

TEST_CASE("predictions and simulations obey Little's law", "[slow]") {
  for_networks({Kind::mixed}, 8, {0.5}, [](const Network& drawn) {
    for (const double load : {0.3, 0.8}) {
      const Network network = served_once(drawn, load);
      check_littles_law(network, predict(network), 0.01);
      check_littles_law(network, simulate(network, {.packets = 200'000}), 0.05);
    }
  });
}

TEST_CASE("more load never gives less loss or, without loss, less latency", "[slow]") {
  for_networks(all_kinds, 12, {0.3, 0.7, 0.9}, [](const Network& network) {
    auto lighter = traffic_of(predict(network));
    for (const double factor : {1.05, 1.1, 1.5}) {
      auto heavier = traffic_of(predict(scale_traffic(network, factor)));
      for (const auto& [name, device] : network.switches) {
        INFO(name << " with its traffic times " << factor);
        // Packets stuck at a saturated controller never come back to be lost.
        if (std::isfinite(*heavier[name].latency)) check_no_worse(lighter[name], heavier[name]);
      }
      lighter = std::move(heavier);
    }
  });
}

TEST_CASE("a longer ring never gives more loss", "[slow]") {
  for_networks({Kind::polling}, 40, {0.6, 0.9, 0.99, 1.2}, [](Network network) {
    for (auto& [name, port] : polling_plane(network).ports) port.ring.reset();
    double loss = 1;
    for (const int ring : {64, 256, 1024, 4096}) {
      INFO("ring " << ring);
      polling_plane(network).ring = ring;
      const double shorter = std::exchange(loss, *polled_traffic(network).loss);
      check_no_more(loss, shorter, 1e-9);
    }
  });
}

TEST_CASE("more cores never give more loss or latency", "[slow]") {
  for_networks({Kind::polling}, 40, {0.6, 0.9, 1.5}, [](Network network) {
    // Placed queues and a slow core stay as they are, and a controller suffers from a faster
    // switch.
    network.switches.at("vs").miss = 0;
    PollingSwitch& plane = polling_plane(network);
    for (auto& [name, port] : plane.ports) port.queues.clear();
    plane.cores = equal_cores(1);
    Traffic fewer = polled_traffic(network);
    for (const int cores : {2, 3, 4, 8}) {
      INFO(cores << " cores");
      plane.cores = equal_cores(cores);
      const Traffic more = polled_traffic(network);
      check_no_worse(more, std::exchange(fewer, more));
    }
  });
}

TEST_CASE("more workers never give a slower controller", "[slow]") {
  for_networks(all_kinds, 12, {0.5, 0.9}, [](Network network) {
    double latency = INFINITY;
    for (const int workers : {1, 2, 3, 8}) {
      INFO(workers << " workers");
      network.controllers.at("ctl").workers = workers;
      const double fewer = std::exchange(latency, *predict(network).controllers.at("ctl").latency);
      check_no_more(latency, fewer);
    }
  });
}

TEST_CASE("extreme networks give no NaN and no negative figure", "[slow]") {
  for (const Kind kind : all_kinds) {
    for (int seed = 0; seed < 40; ++seed) {
      const Network network = testing::extreme_network(kind, seed);
      INFO(to_yaml(network));
      check_sound(predict(network));
      if (seed < 8) check_sound(simulate(network, {.precision = 0.5}));
    }
  }
}

TEST_CASE("emulated totals never fall, whatever the network becomes") {
  Emulator emulator(testing::extreme_network(Kind::mixed, 0));
  Counters before = emulator.advance(0);
  for (int seed = 1; seed < 12; ++seed) {
    const Network network = testing::extreme_network(Kind::mixed, seed);
    INFO(to_yaml(network));
    emulator.reconfigure(network);
    // The reader refuses what is not a finite count.
    const Counters after = parse_counters(to_json(emulator.advance(5, 2000)));
    for (const auto& [name, device] : after.switches) {
      const SwitchCounters& earlier = before.switches.at(name);
      CHECK(device.packets.value() >= *earlier.packets);
      CHECK(device.drops.value() >= *earlier.drops);
      CHECK(device.busy_seconds >= earlier.busy_seconds);
    }
    const auto& core = after.switches.at("vs").cores->at("0");
    CHECK(core.idle_seconds.value() >= *before.switches.at("vs").cores->at("0").idle_seconds);
    CHECK(after.controllers.at("ctl").requests.value() >= *before.controllers.at("ctl").requests);
    before = after;
  }
}

TEST_CASE("predictions agree with simulation", "[slow]") {
  const Kind kind = GENERATE(from_range(all_kinds));
  std::vector<double> errors;
  for_networks({kind}, 16, {0.3, 0.6, 0.8}, [&](const Network& network) {
    const Report simulated = simulate(network, {.packets = 500'000});
    for (const auto& [name, predicted] : predict(network).switches) {
      INFO(name);
      const SwitchReport& truth = simulated.switches.at(name);
      const Interval latency = truth.traffic.confidence.latency.value();
      const Interval loss = truth.traffic.confidence.loss.value();
      CHECK(*predicted.traffic.latency > latency.lower * 0.8);
      CHECK(*predicted.traffic.latency < latency.upper * 1.2);
      CHECK(*predicted.traffic.loss > loss.lower - 0.02);
      CHECK(*predicted.traffic.loss < loss.upper + 0.02);
      CHECK_THAT(*predicted.utilization, WithinAbs(*truth.utilization, 0.04));
      // The two differ on whether a FIFO switch gains room from requests that another kind loses.
      if (kind != Kind::mixed) CHECK_THAT(*predicted.load, WithinRel(*truth.load, 0.01));
      errors.push_back(std::abs(*predicted.traffic.latency / *truth.traffic.latency - 1));
    }
  });
  std::ranges::sort(errors);
  CHECK(errors[errors.size() / 2] < 0.03);
}

}  // namespace
}  // namespace sojourn
