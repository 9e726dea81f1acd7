#include <cmath>

#include "sojourn/error.hpp"
#include "sojourn/network_file.hpp"
#include "sojourn/simulate.hpp"
#include "support/catch.hpp"

namespace sojourn {
namespace {

Network mixed() {
  return parse_network(R"(
controllers: {c: {service: {time: 50us, scv: 0.5}, workers: 2}}
switches:
  vs: {kind: polling, cores: [1, 2], service: {time: 1us, scv: 0}, batch_time: 2us,
       poll_time: 100ns, upcall: {share: 0.01, time: 10us}, miss: 0.02, controller: c,
       ports: {a: {arrivals: 100kpps}, b: {arrivals: 50kpps, ring: 512}}}
  edge: {kind: fifo, arrivals: 20kpps, service: {time: 10us, scv: 2}, miss: 0.1, controller: c,
         forward: {core: 0.5}}
  core: {kind: fifo, arrivals: 0, service: {time: 10us}}
  tor: {kind: buffered, arrivals: 100, service: {rate: 100}, buffers: {shared: 4}})");
}

PollingSwitch& polling_plane(Network& network) {
  return std::get<PollingSwitch>(network.switches.at("vs").plane);
}

TEST_CASE("emulated counters add up as a real switch's do, whole or scaled") {
  const double seconds = GENERATE(1.0, 500.0);
  const Counters counters = Emulator(mixed(), 1, 1000).advance(seconds);
  CHECK(counters.time == 1000 + seconds);

  const SwitchCounters& vs = counters.switches.at("vs");
  const CoreCounters& core = vs.cores->at("0");
  CHECK_THAT(*vs.packets, WithinRel(150e3 * seconds, 0.01));
  CHECK_THAT(*vs.misses / *vs.packets, WithinRel(0.02, 0.08));
  CHECK(*vs.packets == *core.packets + *vs.cores->at("1").packets);
  CHECK(*vs.packets == *vs.ports.at("a").packets + *vs.ports.at("b").packets);
  CHECK(*core.packets == *vs.ports.at("a").queues[0].packets + *vs.ports.at("b").queues[0].packets);
  CHECK(*core.batches == std::floor(*core.batches));
  CHECK(vs.ports.at("b").ring == 512);
  CHECK(vs.batch == 32);
  CHECK(vs.controller == "c");
  CHECK_FALSE(core.stalls);

  CHECK_THAT(*core.busy_seconds + *core.idle_seconds, WithinRel(seconds, 1e-3));
  CHECK_THAT(*core.idle_seconds, WithinRel(*core.idle_rounds * 200e-9, 1e-6));
  CHECK_THAT(*core.upcall_seconds, WithinRel(*core.packets * 0.01 * 10e-6, 0.15));
  CHECK_THAT(*core.busy_seconds, WithinRel(*core.rounds * 200e-9 + *core.batches * 2e-6 +
                                               *core.packets * 1.02e-6 + *core.upcall_seconds,
                                           2e-3));

  const SwitchCounters& edge = counters.switches.at("edge");
  const double visits = *edge.packets + *edge.misses;
  CHECK_THAT(*edge.busy_seconds / visits, WithinRel(10e-6, 0.03));
  CHECK_THAT(*edge.busy_seconds_squared / visits, WithinRel(3e-10, 0.1));
  CHECK_THAT(*counters.switches.at("core").packets, WithinRel(10e3 * seconds, 0.03));

  const ControllerCounters& controller = counters.controllers.at("c");
  CHECK_THAT(*controller.requests, WithinRel(*vs.misses + *edge.misses, 0.01));
  CHECK_THAT(*controller.busy_seconds / *controller.requests, WithinRel(50e-6, 0.04));
  CHECK(*controller.latency_seconds > *controller.busy_seconds);
  CHECK(controller.workers == 2);
}

TEST_CASE("a slow switch keeps its own budget beside a fast one") {
  const Counters counters = Emulator(mixed()).advance(300, 30'000);
  const SwitchCounters& tor = counters.switches.at("tor");
  CHECK_THAT(*tor.packets, WithinRel(80 * 300, 0.02));
  CHECK_THAT(*tor.drops, WithinRel(20 * 300, 0.08));
}

TEST_CASE("a stall is inside the round that it fell in") {
  Network network = mixed();
  polling_plane(network).stalls = {.rate = 200, .time = 1e-3, .scv = 0};
  for (auto& [name, port] : polling_plane(network).ports) port.arrivals = 0;
  const CoreCounters core = Emulator(network).advance(10).switches.at("vs").cores->at("0");
  CHECK_THAT(*core.stalled_seconds, WithinRel(10 / 6.0, 0.08));
  CHECK_THAT(*core.stalled_seconds, WithinRel(*core.stalls * 1e-3, 1e-3));
  CHECK_THAT(*core.idle_seconds,
             WithinRel(*core.idle_rounds * 200e-9 + *core.stalled_seconds, 1e-3));
  CHECK(core.busy_seconds == 0);
}

TEST_CASE("totals go on through a change of traffic and cores") {
  Network network = mixed();
  Emulator emulator(network);
  const Counters before = emulator.advance(1, 20'000);

  polling_plane(network).cores.pop_back();
  network = scale_traffic(network, 20);
  network.switches.erase("tor");
  emulator.reconfigure(network);
  const Counters after = emulator.advance(1, 20'000);
  const SwitchCounters& old = before.switches.at("vs");
  const SwitchCounters& now = after.switches.at("vs");
  CHECK(now.cores->size() == 1);
  CHECK(now.ports.at("a").queues.size() == 1);
  CHECK_FALSE(after.switches.contains("tor"));
  CHECK(*now.drops > 1e6);
  CHECK_THAT(*now.packets + *now.drops - *old.packets, WithinRel(3e6, 0.1));
  CHECK_THAT(*now.cores->at("0").busy_seconds - *old.cores->at("0").busy_seconds,
             WithinRel(1, 0.01));

  network.switches.at("vs").miss = 2;
  CHECK_THROWS_AS(emulator.reconfigure(network), InputError);
  CHECK(emulator.advance(0) == after);
  CHECK_THROWS_AS(emulator.advance(-1), InputError);
}

TEST_CASE("an emulator repeats from its seed") {
  const auto sample = [](std::uint64_t seed) { return Emulator(mixed(), seed).advance(0.01); };
  CHECK(sample(3) == sample(3));
  CHECK(sample(3) != sample(4));
}

}  // namespace
}  // namespace sojourn
