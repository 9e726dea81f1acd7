#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "sojourn/network_file.hpp"
#include "sojourn/predict.hpp"
#include "sojourn/simulate.hpp"
#include "support/catch.hpp"
#include "support/examples.hpp"

namespace {

using namespace sojourn;

Network network_of(const std::string& keys) {
  return parse_network("switches: {vs: {kind: polling, " + keys + "}}");
}

SwitchReport answer(const Network& network) {
  return predict(network).switches.at("vs");
}

PollingSwitch& plane_of(Network& network) {
  return std::get<PollingSwitch>(network.switches.at("vs").plane);
}

Network at_load(const Network& network, double load) {
  return scale_traffic(network, load / *answer(network).load);
}

using Vector = std::vector<double>;

/// Panjer's recursion for the packets in a Poisson number of geometric trains.
Vector packets_in(double trains, double burst, std::size_t size) {
  Vector chance{std::exp(-trains)};
  Vector length{0, 1 / burst};
  while (length.size() < size) length.push_back(length.back() * (1 - 1 / burst));
  for (std::size_t n = 1; n < size; ++n) {
    double total = 0;
    for (std::size_t k = 1; k <= n; ++k)
      total += static_cast<double>(k) * length[k] * chance[n - k];
    chance.push_back(trains * total / static_cast<double>(n));
  }
  return chance;
}

/// Grassmann, Taksar and Heyman's elimination, which keeps tiny probabilities exact.
Vector stationary(std::vector<Vector> moves) {
  for (std::size_t last = moves.size() - 1; last > 0; --last) {
    double down = 0;
    for (std::size_t to = 0; to < last; ++to) down += moves[last][to];
    for (std::size_t from = 0; from < last; ++from) {
      const double through = moves[from][last] /= down;
      for (std::size_t to = 0; to < last; ++to) moves[from][to] += through * moves[last][to];
    }
  }
  Vector weights{1};
  for (std::size_t state = 1; state < moves.size(); ++state) {
    double weight = 0;
    for (std::size_t from = 0; from < state; ++from) weight += weights[from] * moves[from][state];
    weights.push_back(weight);
  }
  return weights;
}

/// One ring with constant service and no poll time, as the chain of what each visit finds.
double exact_loss(const PollingSwitch& plane) {
  const auto slots = static_cast<std::size_t>(plane.ring);
  const auto batch = std::min(slots, static_cast<std::size_t>(plane.batch));
  const double rate = plane.ports.begin()->second.arrivals / plane.burst;
  const std::size_t size = slots + 20 * static_cast<std::size_t>(plane.burst) + 2 * batch;
  std::vector<Vector> arrivals{Vector(size)};  // An empty ring waits for one train.
  for (std::size_t n = 1; n < size; ++n) {
    arrivals[0][n] = std::pow(1 - 1 / plane.burst, n - 1) / plane.burst;
  }
  for (std::size_t taken = 1; taken <= batch; ++taken) {
    const double visit = plane.batch_time + static_cast<double>(taken) * plane.service.time;
    arrivals.push_back(packets_in(rate * visit, plane.burst, size));
  }
  std::vector<Vector> moves(slots + 1, Vector(slots + 1));
  Vector lost(slots + 1);
  for (std::size_t found = 0; found <= slots; ++found) {
    const std::size_t taken = std::min(found, batch);
    for (std::size_t n = 0; n < size; ++n) {
      const std::size_t next = std::min(slots, found - taken + n);
      moves[found][next] += arrivals[taken][n];
      lost[found] += arrivals[taken][n] * static_cast<double>(found - taken + n - next);
    }
  }
  const Vector weights = stationary(moves);
  double dropped = 0;
  double served = 0;
  for (std::size_t found = 0; found <= slots; ++found) {
    dropped += weights[found] * lost[found];
    served += weights[found] * static_cast<double>(std::min(found, batch));
  }
  return dropped / (dropped + served);
}

void check_sane(const SwitchReport& report) {
  CHECK(report.convergence->status == Convergence::Status::converged);
  CHECK((*report.utilization >= 0 && *report.utilization <= 1));
  for (const auto& [name, port] : report.ports) {
    CHECK((*port.latency > 0 && std::isfinite(*port.latency)));
    CHECK((*port.latency_p99 > 0 && std::isfinite(*port.latency_p99)));
    CHECK((*port.loss >= 0 && *port.loss < 1));
    CHECK((*port.occupancy >= 0 && *port.occupancy <= 1));
  }
}

/// One core with several rings, of which the first two are often almost equally busy.
Network random_core(unsigned seed) {
  std::mt19937 bits(seed);
  const auto between = [&](double low, double high) {
    return std::lerp(low, high, std::ldexp(static_cast<double>(bits()), -32));
  };
  const auto one_of = [&](const Vector& values) { return values[bits() % values.size()]; };
  Network network = network_of("batch: 1, service: {time: 0.3us}, ports: {a: {arrivals: 1}}");
  PollingSwitch& plane = plane_of(network);
  plane.ring = static_cast<int>(one_of({16, 32, 128, 512}));
  plane.ports["b"].arrivals = between(one_of({0.3, 0.95}), 1);
  for (auto port = bits() % 5; port > 0; --port) {
    plane.ports[std::to_string(port)].arrivals = between(0.05, 1);
  }
  if (seed % 4 == 0) return network;
  plane.ring = static_cast<int>(one_of({128, 256, 512, 1024, 2048}));
  plane.batch = static_cast<int>(one_of({8, 32, 32, 64}));
  plane.service.scv = one_of({0, 0.25, 1});
  plane.batch_time = between(0.15e-6, 1.8e-6);
  plane.poll_time = between(20e-9, 150e-9);
  plane.burst = one_of({1, 1, 1, 4, 16});
  if (seed % 4 == 1) plane.upcall = {one_of({1e-4, 5e-4, 2e-3}), between(20e-6, 120e-6)};
  if (seed % 4 == 2) plane.stalls = {between(5, 40), between(0.1e-3, 2e-3), one_of({0, 0.4, 1})};
  return network;
}

/// Sweeps from load 0.05 to 2, finely near 1.
void check_rising_losses(const Network& network) {
  const Network full = at_load(network, 1);
  std::map<std::string, double> before;
  for (int permille = 50; permille <= 2000; permille += std::abs(permille - 1000) > 70 ? 20 : 2) {
    const SwitchReport report = answer(scale_traffic(full, permille / 1000.0));
    for (const auto& [name, port] : report.ports) {
      if (*port.loss < before[name] - 1e-12) {
        FAIL("port " << name << " loses " << before[name] << ", then " << *port.loss << " at "
                     << permille << " permille");
      }
      before[name] = *port.loss;
    }
  }
  CHECK(before["a"] > 0.4);
}

constexpr auto batching =
    "service: {time: 0.3us, scv: 0}, batch_time: 1us, poll_time: 40ns, ring: 256, "
    "ports: {a: {arrivals: 5}, b: {arrivals: 3}, c: {arrivals: 1}}";

/// What the daemon fits to Open vSwitch on a shared host.
constexpr auto stalling =
    "service: {time: 0.95us, scv: 0}, batch_time: 2us, poll_time: 30ns, ring: 1024, "
    "stalls: {rate: 15, time: 0.8ms, scv: 2}, "
    "ports: {a: {arrivals: 1, queues: 4}, b: {arrivals: 0}}";

}  // namespace

TEST_CASE("one ring without batches has the Pollaczek-Khinchine delay") {
  const double scv = GENERATE(0.0, 1.0, 4.0);
  Network network = network_of("batch: 1, service: {time: 1}, ports: {a: {arrivals: 0.8}}");
  plane_of(network).service.scv = scv;
  const SwitchReport report = answer(network);
  CHECK_THAT(*report.traffic.latency, WithinRel(1 + 2 * (1 + scv), 1e-4));
  CHECK_THAT(*report.traffic.backlog, WithinRel(1.6 * (1 + scv), 1e-4));
  CHECK_THAT(*report.utilization, WithinRel(0.8, 1e-4));
  CHECK_THAT(*report.capacity, WithinRel(1.0, 1e-9));
}

TEST_CASE("equal rings obey the pseudo-conservation law") {
  const std::string rings =
      "service: {time: 0.1}, poll_time: 0.1, ports: {a: {arrivals: 3, queues: 3}}";
  CHECK_THAT(*answer(network_of("batch: 1, " + rings)).traffic.latency, WithinRel(0.5875, 1e-4));
  // Gated: the wait is (Λ·E[S²] + r·(1 + ρ/n)) / (2·(1 - ρ)), by Takagi's formula.
  const double wait = (3 * 0.02 + 0.3 * 1.1) / 1.4;
  CHECK_THAT(*answer(network_of("batch: 64, " + rings)).traffic.backlog,
             WithinRel(3 * wait / 1.1, 1e-4));
}

TEST_CASE("the loss of M/M/1/K is resolved down to 1e-9, through load 1") {
  const auto [load, ring] = GENERATE(table<double, int>(
      {{0.5, 28}, {0.8, 20}, {0.8, 84}, {0.95, 340}, {0.99, 100}, {1.001, 500}, {1.5, 16}}));
  Network network = network_of("batch: 1, service: {time: 1}, ports: {a: {arrivals: 1}}");
  plane_of(network).ring = ring;
  const double exact = (1 - load) * std::pow(load, ring + 1) / (1 - std::pow(load, ring + 2));
  CAPTURE(load, ring, exact);
  CHECK_THAT(std::log2(*answer(scale_traffic(network, load)).traffic.loss / exact),
             WithinAbs(0, 0.75));
}

TEST_CASE("small losses with batches and trains match the exact chain", "[slow]") {
  const auto [batch, burst, load, ring] =
      GENERATE(table<int, double, double, int>({{1, 1, 0.9, 85},
                                                {8, 1, 0.8, 48},
                                                {8, 4, 0.5, 128},
                                                {32, 1, 0.7, 40},
                                                {32, 1, 0.95, 160},
                                                {32, 8, 0.3, 200},
                                                {32, 16, 0.6, 256},
                                                {32, 4, 0.8, 256},
                                                {64, 1, 0.8, 32},
                                                {32, 16, 0.02, 64},
                                                {32, 2, 1, 128}}));
  Network network =
      network_of("service: {time: 1, scv: 0}, batch_time: 3, ports: {a: {arrivals: 1}}");
  plane_of(network).batch = batch;
  plane_of(network).burst = burst;
  plane_of(network).ring = ring;
  network = at_load(network, load);
  const double exact = exact_loss(plane_of(network));
  CAPTURE(batch, burst, load, ring, exact);
  CHECK_THAT(std::log2(*answer(network).traffic.loss / exact), WithinAbs(0, 0.75));
}

TEST_CASE("rare exponential stalls lose what does not fit the ring") {
  const int ring = GENERATE(512, 4096, 16384);
  Network network = network_of(
      "service: {time: 0.1us, scv: 0}, stalls: {rate: 0.1, time: 1ms}, ports: {a: {arrivals: "
      "1Mpps}}");
  plane_of(network).ring = ring;
  CHECK_THAT(*answer(network).traffic.loss, WithinRel(1e-4 * std::exp(-ring / 1000.0), 0.05));
}

TEST_CASE("polling predictions agree with the simulator", "[slow]") {
  const std::string base = batching;
  const auto [keys, load] = GENERATE_COPY(table<std::string, double>(
      {{base, 0.3},
       {base, 1.3},
       {base + ", burst: 8", 0.7},
       {base + ", upcall: {share: 0.001, time: 60us}", 0.6},
       {base + ", cores: [1, 1.5], stalls: {rate: 500, time: 100us}", 0.6},
       {stalling, 0.7}}));
  const Network network = at_load(network_of(keys), load);
  const SwitchReport model = answer(network);
  const SwitchReport truth =
      simulate(network, {.packets = keys == stalling ? 60'000'000 : 4'000'000}).switches.at("vs");
  CAPTURE(keys, load);
  CHECK_THAT(*model.utilization, WithinAbs(*truth.utilization, 0.015));
  CHECK_THAT(*model.mean_batch, WithinRel(*truth.mean_batch, 0.06));
  for (const auto& [name, port] : truth.ports) {
    if (*port.arrivals == 0) continue;
    const Traffic& predicted = model.ports.at(name);
    CHECK_THAT(*predicted.latency, WithinRel(*port.latency, 0.08));
    CHECK_THAT(*predicted.latency_p99, WithinRel(*port.latency_p99, 0.25));
    CHECK_THAT(*predicted.loss, WithinAbs(*port.loss, 0.003));
  }
}

TEST_CASE("loss grows with the load and falls with the ring", "[slow]") {
  const std::string keys =
      GENERATE(as<std::string>{}, batching, stalling, std::string(batching) + ", burst: 8",
               std::string(batching) + ", upcall: {share: 0.001, time: 100us}");
  CAPTURE(keys);
  const Network full = at_load(network_of(keys), 1);
  double before = 0;
  for (int percent = 5; percent <= 130; ++percent) {
    const double loss = *answer(scale_traffic(full, percent / 100.0)).traffic.loss;
    CAPTURE(percent);
    CHECK(loss >= before);
    before = loss;
  }
  Network network = scale_traffic(full, GENERATE(0.6, 0.95));
  before = 1;
  for (int ring = 8; ring <= 65536; ring += ring / 2) {
    plane_of(network).ring = ring;
    const double loss = *answer(network).traffic.loss;
    CAPTURE(ring);
    CHECK(loss <= before);
    before = loss;
  }
}

TEST_CASE("no port of a random switch loses less as all load rises", "[slow]") {
  const unsigned seed = GENERATE(range(0U, 120U));
  CAPTURE(seed);
  check_rising_losses(random_core(seed));
}

TEST_CASE("no port loses less as the load rises on a core that upcalls dominate", "[slow]") {
  const std::string stalls =
      GENERATE("", "stalls: {rate: 20, time: 0.5ms}, ", "stalls: {rate: 50, time: 1ms, scv: 0}, ");
  check_rising_losses(
      network_of(stalls +
                 "service: {time: 60ns, scv: 0}, batch_time: 0.2us, poll_time: 0.1us, "
                 "ring: 128, upcall: {share: 0.002, time: 92us}, ports: {a: {arrivals: 35}, "
                 "b: {arrivals: 31}, c: {arrivals: 26}, d: {arrivals: 7}}"));
}

TEST_CASE("figures are continuous through load 1") {
  const Network full = at_load(network_of(GENERATE(batching, stalling)), 1);
  const Traffic below = answer(scale_traffic(full, 1 - 1e-6)).traffic;
  const Traffic above = answer(scale_traffic(full, 1 + 1e-6)).traffic;
  CHECK_THAT(*below.latency, WithinRel(*above.latency, 0.01));
  CHECK_THAT(*below.loss, WithinRel(*above.loss, 0.01));
}

TEST_CASE("extreme polling switches get sound figures") {
  const std::string keys = GENERATE(
      as<std::string>{}, "", "batch: 1, ", "batch_time: 5us, burst: 30, ",
      "poll_time: 2us, upcall: {share: 0.01, time: 1ms}, stalls: {rate: 50, time: 2ms, scv: 10}, ");
  Network network = network_of(keys +
                               "service: {time: 1us}, ports: {a: {arrivals: 2, queues: 70}, "
                               "b: {arrivals: 1, service: {time: 9us, scv: 0}}, c: {arrivals: 0}}");
  plane_of(network).ring = GENERATE(1, 16, 65536);
  const double load = GENERATE(1e-6, 1.0, 100.0);
  CAPTURE(keys, plane_of(network).ring, load);
  const SwitchReport report = answer(at_load(network, load));
  check_sane(report);
  CHECK(*report.ports.at("c").loss == 0);
  if (load > 1) CHECK(*report.traffic.loss > 0.9);
}

TEST_CASE("a switch without traffic has the latency of a lone packet") {
  const SwitchReport report = answer(
      network_of("cores: 2, service: {time: 1us, scv: 0}, batch_time: 2us, poll_time: 0.1us, "
                 "ports: {a: {arrivals: 0}, b: {arrivals: 0}}"));
  check_sane(report);
  CHECK_THAT(*report.traffic.latency, WithinRel(3.1e-6, 1e-3));
  CHECK(*report.utilization == 0);
  CHECK(*report.load == 0);
  CHECK_THAT(*report.capacity, WithinRel(2 * 32 / 34.1e-6, 1e-9));
}

TEST_CASE("placed queues load only their cores") {
  const SwitchReport report =
      answer(network_of("cores: 3, batch: 1, service: {time: 1us}, ports: {a: {arrivals: 1Mpps, "
                        "queues: [{core: 0, share: 0.2}, {core: 2, share: 0.8}]}}"));
  CHECK_THAT(*report.cores.at("0").utilization, WithinRel(0.2, 1e-4));
  CHECK(*report.cores.at("1").utilization == 0);
  CHECK(report.bottleneck == "switches.vs.cores.2");
  CHECK_THAT(*report.capacity, WithinRel(1.25e6, 1e-9));
  CHECK_THAT(*report.traffic.latency, WithinRel(0.2 * 1.25e-6 + 0.8 * 5e-6, 1e-4));
}

TEST_CASE("only packets that fit reach the controller, and they are served twice") {
  Network network = parse_network(R"(
controllers: {ctl: {service: {time: 1us}}}
switches: {vs: {kind: polling, batch: 1, service: {time: 1ms}, miss: 0.25, controller: ctl,
                ports: {a: {arrivals: 400}}}})");
  CHECK_THAT(*answer(network).utilization, WithinRel(0.5, 1e-4));
  const SwitchReport full = answer(scale_traffic(network, 5));
  CHECK_THAT(*full.traffic.throughput + *full.requests, WithinRel(1000.0, 1e-4));
}

TEST_CASE("the vacation method is M/M/1/K for one ring") {
  Network network =
      network_of("batch: 1, ring: 10, service: {rate: 1.2}, ports: {a: {arrivals: 1}}");
  network.method = Method::vacation;
  CHECK_THAT(*answer(network).traffic.latency, WithinRel(3.39488513, 1e-8));
  CHECK_THAT(*answer(network).traffic.loss, WithinRel(0.0311037942, 1e-8));
}

TEST_CASE("the vacation method shares an overloaded core evenly, at any batch") {
  Network network = network_of(
      "ring: 4096, service: {time: 1}, ports: {a: {arrivals: 0.1}, b: {arrivals: 0.8}, c: "
      "{arrivals: 3}}");
  network.method = Method::vacation;
  plane_of(network).batch = GENERATE(1, 8);
  const SwitchReport report = answer(network);
  check_sane(report);
  CHECK_THAT(*report.ports.at("a").throughput, WithinRel(0.1, 1e-6));
  CHECK_THAT(*report.ports.at("b").throughput, WithinRel(0.45, 0.02));
  CHECK_THAT(*report.ports.at("c").throughput, WithinRel(0.45, 0.02));
}

TEST_CASE("the vacation method names the key that it cannot describe") {
  const auto [keys, key] =
      GENERATE(table<std::string, std::string>({{"batch_time: 1", "batch_time"},
                                                {"poll_time: 1", "poll_time"},
                                                {"burst: 2", "burst"},
                                                {"upcall: {share: 0.1, time: 1}", "upcall"},
                                                {"stalls: {rate: 1, time: 1}", "stalls"},
                                                {"ring: 8", "ports.b.service.scv"}}));
  Network network = network_of(
      keys + ", service: {time: 1}, ports: {b: {arrivals: 0.1, service: {time: 1, scv: 0}}}");
  network.method = Method::vacation;
  CHECK_THROWS_WITH(predict(network), Mentions("switches.vs." + key + ":"));
}

TEST_CASE("Gallardo's four ports saturate one after another") {
  const Network network = testing::example("gallardo");
  const auto loses = [&](double rate, const std::string& port) {
    const double factor = rate / entering_rate(network.switches.at("vs"));
    return *answer(scale_traffic(network, factor)).ports.at(port).loss > 0.01;
  };
  CHECK_FALSE(loses(0.95e6, "p4"));
  CHECK((loses(1.05e6, "p4") && !loses(1.05e6, "p3")));
  CHECK((loses(1.4e6, "p3") && !loses(1.4e6, "p1")));
  CHECK(loses(2e6, "p1"));
}

TEST_CASE("Gallardo's unequal cores lose nothing at 7 Mpps and a quarter at 15") {
  const Network network = testing::example("gallardo-unequal");
  CHECK_THAT(*answer(network).traffic.loss, WithinAbs(1 - 11.5 / 15, 0.005));
  CHECK(*answer(scale_traffic(network, 7.0 / 15)).traffic.loss < 1e-6);
}

TEST_CASE("Gallardo's switch needs 5 cores for 200 us and 6 for 20 us") {
  Network network = testing::example("gallardo-sizing");
  const auto latency = [&](int cores) {
    plane_of(network).cores = equal_cores(cores);
    return *answer(network).ports.at("p4").latency;
  };
  CHECK(latency(4) > 200e-6);
  CHECK((latency(5) < 200e-6 && latency(5) > 20e-6));
  CHECK(latency(6) < 20e-6);
}
