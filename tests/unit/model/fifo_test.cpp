#include <cmath>
#include <string>

#include <fmt/core.h>

#include "model/fifo/queue.hpp"
#include "sojourn/error.hpp"
#include "sojourn/predict.hpp"
#include "sojourn/simulate.hpp"
#include "support/catch.hpp"
#include "support/examples.hpp"

namespace sojourn {
namespace {

using testing::example;

Report run(const std::string& yaml, const Questions& questions = {}) {
  return predict(parse_network(yaml), questions);
}

double latency(const Report& report, const std::string& name) {
  return report.switches.at(name).traffic.latency.value();
}

Network with_method(Network network, Method method) {
  network.method = method;
  return network;
}

/// One switch `s` with service time 1, on controller `c`.
Network single(double arrivals, double scv, double miss, const Controller& controller) {
  return {.controllers = {{"c", controller}},
          .switches = {{"s", {FifoSwitch{arrivals, {1, scv}}, miss, "c"}}}};
}

TEST_CASE("jackson gives Mahmood's mean and distribution") {
  const Report report =
      predict(example("mahmood"), {.percentiles = {0.1, 0.9999}, .deadline = 0.5e-3});
  const double q = 0.5;
  const double a = 1 / 9.8e-6 - 4100 * (1 + q);
  const double c = 1 / 240e-6 - 4100 * q;
  const auto tail = [&](double t) {
    const double slow = q * a * a / std::pow(c - a, 2);
    return (1 - slow + q * c / (c - a) * a * t) * std::exp(-a * t) + slow * std::exp(-c * t);
  };
  const Traffic& traffic = report.switches.at("edge").traffic;
  CHECK_THAT(*traffic.latency, WithinRel((1 + q) / a + q / c, 1e-12));
  CHECK_THAT(*traffic.latency, WithinAbs(252e-6, 0.5e-6));
  CHECK_THAT(*traffic.within_deadline, WithinAbs(1 - tail(0.5e-3), 1e-8));
  CHECK_THAT(*traffic.within_deadline, WithinAbs(0.82, 0.005));
  CHECK_THAT(tail(*traffic.latency_p99), WithinRel(0.01, 1e-6));
  for (const auto& [share, time] : traffic.percentiles) {
    CHECK_THAT(tail(*time), WithinRel(1 - share, 1e-6));
  }
}

TEST_CASE("jackson's distribution holds where switch and controller have the same spare rate") {
  const Network network = with_method(single(0.25, 1, 1, {.service = {1 / 0.75}}), Method::jackson);
  // Three stages of rate 1/2 make an Erlang distribution.
  CHECK_THAT(*predict(network, {.deadline = 4}).switches.at("s").traffic.within_deadline,
             WithinAbs(1 - 5 * std::exp(-2), 1e-8));
}

TEST_CASE("Fahmin's function is faster aside the controller than under it") {
  for (const Method method : {Method::jackson, Method::automatic}) {
    const Report report = predict(with_method(example("fahmin"), method));
    const Traffic& under = report.switches.at("under").functions.at("vnf-under");
    const Traffic& aside = report.switches.at("aside").functions.at("vnf-aside");
    CHECK_THAT(*under.latency, WithinAbs(280.65e-6, 0.005e-6));
    CHECK_THAT(*aside.latency, WithinAbs(69.50e-6, 0.005e-6));
    CHECK(*aside.latency_p99 < *under.latency_p99);
    CHECK_THAT(*under.arrivals, WithinRel(27500.0));
  }
}

TEST_CASE("of Kröger's approximations mg1 comes closest", "[slow]") {
  const Network network = example("kroeger");
  const double truth = latency(simulate(network, {.packets = 3'000'000}), "first");
  const auto error = [&](Method method) {
    return std::abs(latency(predict(with_method(network, method)), "first") / truth - 1);
  };
  CHECK(error(Method::mg1) < 0.05);
  CHECK(error(Method::diffusion) > 3 * error(Method::mg1));
  CHECK(error(Method::modified_diffusion) > 3 * error(Method::mg1));
  CHECK(error(Method::automatic) < 0.03);
}

TEST_CASE("Kröger's formulas for one switch without misses") {
  const auto by = [](Method method) {
    return predict(with_method(single(0.8, 0, 0, {.service = {1}}), method)).switches.at("s");
  };
  CHECK_THAT(*by(Method::mg1).traffic.latency, WithinRel(3.0, 1e-12));
  CHECK_THAT(*by(Method::diffusion).traffic.latency, WithinRel(1 / (1 - std::exp(-0.5)), 1e-12));
  CHECK_THAT(*by(Method::modified_diffusion).traffic.latency, WithinRel(3.0, 1e-12));
  CHECK_FALSE(by(Method::mg1).traffic.latency_p99);
}

TEST_CASE("a named method refuses what it cannot describe") {
  const auto refused = [](const Network& network, Method method) -> std::string {
    try {
      predict(with_method(network, method));
    } catch (const InputError& error) {
      return error.key();
    }
    return "nothing";
  };
  const Network pool = single(0.1, 1, 0.5, {.service = {1}, .workers = 2});
  CHECK(refused(pool, Method::mg1) == "controllers.c.workers");
  CHECK(refused(pool, Method::qbd) == "switches.s.kind");
  CHECK(refused(pool, Method::vacation) == "switches.s.kind");
  CHECK(refused(example("singh"), Method::jackson) == "switches.hpe.kind");

  Network singh = example("singh");
  singh.controllers.at("c-spi").arrivals = 1;
  CHECK(refused(singh, Method::qbd) == "controllers.c-spi.arrivals");
  singh.controllers.at("c-spe").service.scv = 0;
  CHECK(refused(singh, Method::qbd) == "controllers.c-spe.service.scv");
  singh.switches.at("se").controller = "c-hpe";
  CHECK(refused(singh, Method::qbd) == "switches.se.controller");
  CHECK(refused(singh, Method::automatic) == "nothing");
}

TEST_CASE("auto is exact for one server with immediate feedback") {
  const double scv = GENERATE(0.0, 0.5, 16.0);
  const double miss = GENERATE(0.2, 1.0);
  const double load = 0.8;
  const double rate = load / (1 + miss);
  // A returning packet finds what arrived during its first stay, and the returns of those ahead.
  const double first = load * ((1 + scv) / 2 + miss * rate) / (1 - rate - miss * rate * load) + 1;
  const double second = load * first + 1;
  CHECK_THAT(latency(predict(single(rate, scv, miss, {.service = {1e-9}})), "s"),
             WithinRel(first + miss * second, 1e-5));
}

TEST_CASE("auto follows the simulator where independent queues do not", "[slow]") {
  const std::string switches = GENERATE(
      as<std::string>(),
      // Bursts from variable service; even spacing from constant service; a loop; a function.
      "a: {kind: fifo, arrivals: 0.4, service: {time: 1, scv: 16}, forward: {s: 1}},"
      "s: {kind: fifo, arrivals: 0.35, service: {time: 1, scv: 0}}",
      "s: {kind: fifo, arrivals: 0.7, service: {time: 1, scv: 0}, forward: {a: 1}},"
      "a: {kind: fifo, arrivals: 0, service: {time: 1, scv: 0}}",
      "s: {kind: fifo, arrivals: 0.5, service: {time: 1, scv: 8}, forward: {s: 0.3}}",
      "s: {kind: fifo, arrivals: 0.35, service: {time: 1, scv: 8}, miss: 0.1, controller: c,"
      "    functions: {f: 0.9}}");
  const Network network = parse_network(
      "controllers: {c: {service: {time: 0.2}}}\n"
      "functions: {f: {placement: under, service: {time: 0.3}}}\n"
      "switches: {" +
      switches + "}");
  const Traffic truth = simulate(network, {.packets = 1'500'000}).switches.at("s").traffic;
  const Traffic model = predict(network).switches.at("s").traffic;
  CAPTURE(switches);
  CHECK_THAT(*model.latency, WithinRel(*truth.latency, 0.08));
  CHECK_THAT(*model.latency_p99, WithinRel(*truth.latency_p99, 0.25));
  CHECK(std::abs(latency(predict(with_method(network, Method::mg1)), "s") / *truth.latency - 1) >
        0.15);
}

TEST_CASE("several workers") {
  const auto wait = [](int workers, double load, double scv) {
    return fifo::poisson_wait({.service = {1, scv}, .servers = workers}, load).mean;
  };
  CHECK_THAT(wait(2, 0.5, 1), WithinRel(1.0 / 3, 1e-12));
  // Crommelin's series for constant service.
  double series = 0;
  for (int i = 1; i < 400; ++i) {
    const double mean = i * 3 * 0.7;
    for (int j = 3 * i + 1; j < 3 * i + 200; ++j) {
      series += (j - 3 * i) / mean * std::exp(j * std::log(mean) - mean - std::lgamma(j + 1));
    }
  }
  CHECK_THAT(wait(3, 0.7, 0), WithinRel(series, 1e-8));
  for (const int workers : {2, 24, 25, 4096}) {
    CAPTURE(workers);
    const double load = 1 - 0.5 / std::sqrt(workers);
    CHECK_THAT(wait(workers, load, 1 + 1e-8), WithinRel(wait(workers, load, 1), 1e-6));
    CHECK_THAT(wait(workers, 1 - 1e-7, 4), WithinRel(2.5 * wait(workers, 1 - 1e-7, 1), 1e-3));
  }
}

TEST_CASE("a controller without switches follows the simulator", "[slow]") {
  const auto [workers, scv] = GENERATE(std::pair{4, 4.0}, std::pair{8, 0.25}, std::pair{30, 2.0});
  const double arrivals = workers - 0.6 * std::sqrt(workers);
  const Network network{.controllers = {{"c", {{1, scv}, workers, arrivals}}}};
  const ControllerReport truth = simulate(network, {.packets = 2'000'000}).controllers.at("c");
  const ControllerReport model = predict(network).controllers.at("c");
  CHECK_THAT(*model.latency, WithinRel(*truth.latency, 0.02));
  CHECK_THAT(*model.latency_p99, WithinRel(*truth.latency_p99, 0.06));
  CHECK_THAT(*model.utilization, WithinRel(arrivals / workers, 1e-12));
}

TEST_CASE("capacity is that of the first server on the way to saturate") {
  const SwitchReport busy = predict(single(0.2, 1, 0.5, {.service = {8}})).switches.at("s");
  CHECK(busy.bottleneck == "controllers.c");
  CHECK_THAT(*busy.capacity, WithinRel(0.25, 1e-12));
  CHECK_THAT(*busy.load, WithinRel(0.8, 1e-12));
  CHECK_THAT(*busy.utilization, WithinRel(0.3, 1e-12));
  CHECK_THAT(*busy.requests, WithinRel(0.1, 1e-12));

  // Others take half of the controller, so a lone packet waits there as long as it is served.
  const SwitchReport idle =
      predict(single(0, 0, 0.5, {.service = {8}, .arrivals = 1.0 / 16})).switches.at("s");
  CHECK(idle.load == 0);
  CHECK_THAT(*idle.capacity, WithinRel(0.125, 1e-12));
  CHECK_THAT(*idle.traffic.latency, WithinRel(1.5 + 0.5 * 16, 1e-12));
}

TEST_CASE("load 1 and beyond is unbounded by every method") {
  const double load = GENERATE(1.0, 100.0);
  const Method method = GENERATE(Method::automatic, Method::jackson, Method::mg1, Method::diffusion,
                                 Method::modified_diffusion);
  const SwitchReport report =
      predict(with_method(single(load / 1.1, 4, 0.1, {.service = {1}}), method)).switches.at("s");
  CHECK(report.traffic.latency == HUGE_VAL);
  CHECK(report.stable == false);
  CHECK_THAT(*report.load, WithinRel(load, 1e-12));
  CHECK_THAT(*report.capacity, WithinRel(1 / 1.1, 1e-12));
  CHECK_THAT(*report.utilization, WithinRel(1.0, 1e-12));
}

TEST_CASE("overload harms only the packets that meet it") {
  const Report report = run(R"(
controllers: {c: {service: {time: 1}, arrivals: 2}}
switches:
  flood: {kind: fifo, arrivals: 100, service: {time: 1}, forward: {next: 0.5}}
  next: {kind: fifo, arrivals: 0, service: {time: 1}, controller: c}
  rare: {kind: fifo, arrivals: 0.1, service: {time: 1}, miss: 0.001, controller: c}
)");
  CHECK_THAT(*report.switches.at("flood").traffic.throughput, WithinRel(1.0, 1e-9));
  const SwitchReport& next = report.switches.at("next");
  CHECK(next.stable == true);
  CHECK_THAT(*next.traffic.latency, WithinRel(2.0, 1e-9));
  CHECK_THAT(*next.load, WithinRel(0.5, 1e-9));
  const SwitchReport& rare = report.switches.at("rare");
  CHECK(rare.traffic.latency == HUGE_VAL);
  CHECK(std::isfinite(*rare.traffic.latency_p99));
  CHECK(rare.bottleneck == "controllers.c");
}

TEST_CASE("forwarding loops") {
  const auto ring = [](double arrivals, double share) {
    return run(fmt::format(R"(switches:
  a: {{kind: fifo, arrivals: {}, service: {{time: 1}}, forward: {{b: 1}}}}
  b: {{kind: fifo, arrivals: 0, service: {{time: 1}}, forward: {{a: {}}}}})",
                           arrivals, share));
  };
  const Report leaky = ring(0.5e-6, 1 - 1e-6);
  CHECK_THAT(latency(leaky, "a"), WithinRel(4e6, 1e-8));
  CHECK_THAT(*leaky.switches.at("a").traffic.latency_p99, WithinRel(4e6 * std::log(100), 0.01));
  CHECK_THAT(*leaky.switches.at("b").load, WithinRel(0.5, 1e-8));
  for (const double arrivals : {0.0, 0.1}) {
    const SwitchReport closed = ring(arrivals, 1).switches.at("a");
    CHECK(closed.traffic.latency == HUGE_VAL);
    CHECK(closed.stable == false);
    CHECK(closed.traffic.throughput == 0);
    CHECK(closed.capacity == 0);
    CHECK_THAT(closed.notes.at(0), Mentions("loop"));
  }
}

TEST_CASE("switches of every kind share a controller") {
  const Network network = parse_network(R"(
controllers: {c: {service: {time: 100us}, arrivals: 1000}}
switches:
  p: {kind: polling, service: {time: 1us}, miss: 1%, controller: c, ports: {in: {arrivals: 200kpps}}}
  f: {kind: fifo, arrivals: 10kpps, service: {time: 10us}, miss: 0.2, controller: c}
  b: {kind: buffered, arrivals: 10kpps, service: {time: 10us}, miss: 0.1, controller: c,
      buffers: {shared: 64}}
)");
  const Report report = predict(network);
  CHECK_THAT(*report.controllers.at("c").latency, WithinRel(250e-6, 1e-6));
  CHECK_THAT(latency(report, "b"), WithinRel(1.1 * 10e-6 / 0.89 + 0.1 * 250e-6, 1e-6));
  for (const auto& [name, device] : report.switches) {
    CHECK(device.bottleneck == "controllers.c");
    CHECK_THAT(*device.load, WithinRel(0.6, 1e-6));
  }
  for (const auto& [name, device] : predict(scale_traffic(network, 2)).switches) {
    CHECK(device.traffic.latency == HUGE_VAL);
    CHECK(device.stable == false);
  }
}

}  // namespace
}  // namespace sojourn
