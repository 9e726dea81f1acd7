#include "support/random_network.hpp"

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <string>

#include "sim/layout.hpp"
#include "sim/loads.hpp"
#include "sim/random.hpp"

namespace sojourn::testing {
namespace {

class Generator {
 public:
  Generator(Kind kind, std::uint64_t seed, bool extreme)
      : random_(sim::derive_seed(seed, static_cast<std::uint64_t>(kind))), extreme_(extreme) {
    const bool mixed = kind == Kind::mixed;
    if (mixed || kind == Kind::polling) add("vs", polling(), 1e-3, 0.03);
    if (mixed || kind == Kind::buffered) add("tor", buffered(), 0.05, 0.9);
    if (mixed || kind == Kind::fifo) add_fifo_switches(mixed ? 2 : pick({1, 2, 4}));
    add_controller(kind == Kind::buffered);
  }

  const Network& network() const { return network_; }
  double chosen_load() { return pick({0.0, 1e-9, 0.5, 0.999, 1.0, 1.001, 100.0}); }

 private:
  bool chance(double share) { return random_.uniform() < share; }

  /// Evenly on a logarithmic scale.
  double between(double least, double most) {
    return least * std::pow(most / least, random_.uniform());
  }

  template <typename Value>
  Value pick(std::initializer_list<Value> values) {
    return values.begin()[random_.bits() % values.size()];
  }

  /// In an extreme network, one value in three is taken from its edges.
  template <typename Value>
  Value unless_extreme(Value usual, std::initializer_list<Value> edges) {
    return extreme_ && chance(1.0 / 3) ? pick(edges) : usual;
  }

  Service service(double least, double most, bool exponential = false) {
    const double time = unless_extreme(between(least, most), {1e-9, 1.0});
    return {time, exponential ? 1 : unless_extreme(pick({0.0, 0.25, 1.0, 4.0}), {1e-9, 100.0})};
  }

  void add(const std::string& name, decltype(Switch::plane) plane, double least, double most) {
    const double miss = chance(0.6) ? between(least, most) : 0;
    network_.switches[name] = {std::move(plane), unless_extreme(miss, {1e-12, 1.0}), "ctl"};
  }

  Port port(std::size_t cores) {
    Port result{.arrivals = unless_extreme(between(3e4, 3e5), {0.0, 1e-3})};
    if (chance(0.2)) result.ring = pick({64, 512});
    if (chance(0.2)) result.service = service(1e-7, 1e-6);
    if (chance(0.3)) {
      const double share = unless_extreme(between(0.5, 0.9), {1.0});
      result.queues = {{random_.bits() % cores, share}, {random_.bits() % cores, 1 - share}};
    }
    return result;
  }

  PollingSwitch polling() {
    PollingSwitch plane{.cores = equal_cores(pick({1, 2, 3})),
                        .ring = unless_extreme(pick({128, 512, 2048}), {1, 2, 65536}),
                        .batch = unless_extreme(pick({1, 8, 32, 32}), {1, 4096}),
                        .service = service(1e-7, 1e-6),
                        .batch_time = unless_extreme(between(2e-7, 2e-6), {0.0, 1e-2}),
                        .poll_time = unless_extreme(between(2e-8, 2e-7), {0.0, 1e-12, 1e-3}),
                        .burst = unless_extreme(pick({1.0, 1.0, 4.0, 16.0}), {1000.0})};
    if (chance(0.3)) plane.cores.back().speed = unless_extreme(between(0.7, 1.5), {0.01, 100.0});
    if (chance(0.3)) {
      plane.upcall = {unless_extreme(between(2e-4, 2e-3), {1e-12, 1.0}), between(2e-5, 1e-4)};
    }
    if (chance(0.3)) {
      plane.stalls = {unless_extreme(between(100, 1000), {1e-3, 1e6}),
                      unless_extreme(between(2e-5, 2e-4), {1e-9, 1.0}), pick({0.0, 1.0, 4.0})};
    }
    for (int i = pick({1, 2, 3, 5}); i > 0; --i) {
      plane.ports["p" + std::to_string(i)] = port(plane.cores.size());
    }
    return plane;
  }

  BufferedSwitch buffered() {
    const auto size = [&] { return unless_extreme(pick({3, 6, 12}), {1, 100}); };
    BufferedSwitch plane{.arrivals = between(3e3, 1e4), .service = service(2e-5, 1e-4, true)};
    if (chance(0.25)) {
      plane.buffers.shared = size();
      return plane;
    }
    plane.buffers = {.data = size(), .control = size()};
    if (chance(0.5)) plane.buffers.held = size();
    if (plane.buffers.held && chance(0.5)) plane.encapsulation = service(5e-5, 2e-4, true);
    if (chance(0.4)) plane.asic = {service(1e-6, 2e-5, true), pick({1, 2, 4})};
    return plane;
  }

  void add_fifo_switches(int count) {
    const auto name = [](int index) { return "s" + std::to_string(index); };
    for (int i = 0; i < count; ++i) {
      FifoSwitch plane{.arrivals = unless_extreme(between(3e3, 1e4), {0.0}),
                       .service = service(1e-5, 5e-5)};
      // The last switch may close a loop.
      if (chance(i + 1 < count ? 0.7 : 0.2)) {
        plane.forward[name((i + 1) % count)] = unless_extreme(between(0.2, 0.8), {1.0, 0.999});
      }
      if (chance(0.3)) {
        plane.functions["f"] = unless_extreme(between(0.1, 0.9), {0.0, 1.0});
        network_.functions["f"] = {.service = service(1e-5, 5e-5)};
      }
      add(name(i), plane, 0.02, 0.5);
    }
    for (auto& [key, function] : network_.functions) {
      if (chance(0.5)) {
        function.placement = Placement::under;
        continue;
      }
      function.returns = pick({0.0, 0.5, 1.0});
      if (chance(0.5)) function.chaining = service(1e-5, 5e-5);
    }
  }

  void add_controller(bool mostly_exponential) {
    Controller& controller = network_.controllers["ctl"];
    controller.workers = unless_extreme(pick({1, 1, 2, 4}), {64});
    controller.service = service(2e-5, 2e-4, mostly_exponential && chance(0.7));
    if (chance(0.2)) controller.arrivals = between(300, 3000);
  }

  sim::Random random_;
  bool extreme_;
  Network network_;
};

Network at_load(const Network& network, double load) {
  const sim::Layout layout = sim::lay_out(network);
  const sim::Loads loads = sim::offered_loads(layout);
  double highest = 0;
  for (const double each : loads.stations) highest = std::max(highest, each);
  for (const sim::CoreLoad& core : loads.cores) highest = std::max(highest, core.load);
  for (const sim::Device& device : layout.devices) {
    if (!std::holds_alternative<BufferedSwitch>(device.description.plane)) continue;
    const auto [processor, asic] = sim::buffered_load(device);
    highest = std::max({highest, processor, asic});
  }
  // No factor changes the load of an idle network or a closed loop, and rates have a limit.
  if (highest == 0 || std::isinf(highest)) return network;
  return scale_traffic(network, std::min(load / highest, 1e6));
}

}  // namespace

Network random_network(Kind kind, std::uint64_t seed, double load) {
  return at_load(Generator(kind, seed, false).network(), load);
}

Network extreme_network(Kind kind, std::uint64_t seed) {
  Generator generator(kind, seed, true);
  return at_load(generator.network(), generator.chosen_load());
}

}  // namespace sojourn::testing
