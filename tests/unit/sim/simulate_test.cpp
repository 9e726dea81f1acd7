#include "sojourn/simulate.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include <fmt/core.h>

#include "sim/histogram.hpp"
#include "sim/random.hpp"
#include "sojourn/error.hpp"
#include "sojourn/network_file.hpp"
#include "support/catch.hpp"

namespace sojourn {
namespace {

Report run(const std::string& yaml, std::uint64_t packets = 300'000) {
  return simulate(parse_network(yaml), {.packets = packets});
}

/// A network of one switch, named `s`, with these keys.
SwitchReport run_switch(const std::string& keys, std::uint64_t packets = 300'000) {
  return run("switches: {s: {" + keys + "}}", packets).switches.at("s");
}

/// Twice the 95% interval holds the truth, and is narrow enough for that to mean something.
void check_estimate(const Figure& value, const std::optional<Interval>& interval, double exact) {
  REQUIRE(interval);
  const double width = interval->upper - interval->lower;
  CHECK_THAT(value.value(), WithinAbs(exact, width));
  CHECK(width < 0.15 * exact);
}

void check_latency(const Traffic& traffic, double exact) {
  check_estimate(traffic.latency, traffic.confidence.latency, exact);
}

std::string joined(const std::vector<std::string>& notes) {
  std::string text;
  for (const std::string& note : notes) text += note + "\n";
  return text;
}

TEST_CASE("service times have the stated mean and variance") {
  const double scv = GENERATE(0.0, 0.25, 1.0, 4.0);
  const int count = GENERATE(1, 20);
  const sim::Sampler sampler({.time = 2, .scv = scv});
  sim::Random random(1);
  constexpr int draws = 100'000;
  double sum = 0;
  double squares = 0;
  for (int i = 0; i < draws; ++i) {
    const double time = sampler.sum(count, random);
    sum += time / draws;
    squares += time * time / draws;
  }
  CHECK_THAT(sum, WithinRel(2.0 * count, 0.02));
  CHECK_THAT((squares - sum * sum) / (4 * count), WithinAbs(scv, 0.05 * scv + 1e-6));
}

TEST_CASE("exponential draws have the right quantiles far into the tail") {
  sim::Random random(1);
  sim::Histogram histogram;
  for (int i = 0; i < 1'000'000; ++i) histogram.add(random.exponential());
  for (const double share : {0.05, 0.5, 0.9, 0.99, 0.9999}) {
    CHECK_THAT(histogram.quantile(share), WithinRel(-std::log1p(-share), 0.025));
  }
}

TEST_CASE("a FIFO switch gives the exact single-server results") {
  check_latency(run_switch("kind: fifo, arrivals: 0.8, service: {time: 1, scv: 0}").traffic, 3);
  check_latency(run_switch("kind: fifo, arrivals: 0.5, service: {time: 1, scv: 4}").traffic, 3.5);

  const Network network =
      parse_network("switches: {s: {kind: fifo, arrivals: 0.5, service: {time: 1}}}");
  const Report report = simulate(network, {.packets = 300'000, .questions = {{0.5}, 2.0}});
  const Traffic& traffic = report.switches.at("s").traffic;
  check_estimate(traffic.latency_p99, traffic.confidence.latency_p99, 2 * std::log(100));
  check_estimate(report.switches.at("s").utilization, traffic.confidence.utilization, 0.5);
  CHECK_THAT(*traffic.percentiles.at(0.5), WithinRel(2 * std::log(2), 0.02));
  CHECK_THAT(*traffic.within_deadline, WithinAbs(1 - std::exp(-1), 0.01));
  CHECK_THAT(*traffic.backlog, WithinRel(1, 0.03));
  CHECK(traffic.confidence.loss->upper == 0);
}

TEST_CASE("a controller with workers and requests of its own is Erlang's queue") {
  const auto report = run("controllers: {c: {service: {time: 1}, workers: 2, arrivals: 1}}");
  const ControllerReport& controller = report.controllers.at("c");
  check_estimate(controller.latency, controller.confidence.latency, 4.0 / 3);
  check_estimate(controller.utilization, controller.confidence.utilization, 0.5);
}

TEST_CASE("exponential FIFO networks have Jackson's mean latencies") {
  const Report report = run(R"(
controllers: {c: {service: {rate: 4}}}
functions:
  u: {placement: under, service: {rate: 1}}
  a: {placement: aside, service: {rate: 2}, returns: 0.5, chaining: {rate: 1}}
switches:
  s: {kind: fifo, arrivals: 1, service: {rate: 3}, miss: 0.2, controller: c,
      functions: {u: 0.25, a: 0.5}}
  x: {kind: fifo, arrivals: 1, service: {rate: 3}, miss: 0.5, controller: c, forward: {y: 0.5}}
  y: {kind: fifo, arrivals: 0, service: {rate: 2}, forward: {y: 0.5}})");
  const double controller = 1 / (4 - (0.5 + 0.2 + 0.05 + 0.5));
  const double own = 1 / (3 - (0.5 + 0.85 + 0.3));
  const SwitchReport& s = report.switches.at("s");
  check_latency(s.functions.at("u"), 2 * own + 2 * controller + 1 / 0.75);
  check_latency(s.functions.at("a"), 1.7 * own + 0.4 * controller + 0.2 / 0.9 + 1 / 1.5);
  check_latency(report.switches.at("x").traffic, 1 + 0.5 * controller + 1);
  CHECK_THAT(*report.switches.at("y").traffic.arrivals, WithinRel(1, 1e-12));
  CHECK(s.bottleneck == "switches.s");
  CHECK_THAT(*s.capacity, WithinRel(3 / 1.65, 1e-12));
}

TEST_CASE("a shared buffer and a ring are both M/M/1/K") {
  // A visit frees the slot of the packet that it serves, so the ring needs one less.
  const std::string keys = GENERATE("kind: buffered, arrivals: 1, buffers: {shared: 10}",
                                    "kind: polling, batch: 1, ring: 9, ports: {p: {arrivals: 1}}");
  const Traffic traffic = run_switch(keys + ", service: {rate: 1.2}", 600'000).traffic;
  check_latency(traffic, 3.39488513);
  check_estimate(traffic.loss, traffic.confidence.loss, 0.0311037942);
}

TEST_CASE("polling obeys the pseudo-conservation law") {
  const SwitchReport report = run_switch(
      "kind: polling, batch: 1, service: {time: 0.1}, poll_time: 0.1, "
      "ports: {a: {arrivals: 1}, b: {arrivals: 1}, c: {arrivals: 1}}");
  check_latency(report.traffic, 0.4875 + 0.1);
  check_estimate(report.utilization, report.traffic.confidence.utilization, 0.3);
  CHECK_THAT(*report.traffic.backlog, WithinRel(3 * 0.4875, 0.03));
}

TEST_CASE("an idle core is found anywhere in its round") {
  const int rings = GENERATE(1, 3, 4, 20);
  const auto keys = fmt::format(
      "kind: polling, service: {{time: 1ns, scv: 0}}, poll_time: 1us, "
      "ports: {{p: {{arrivals: 10, queues: {}}}}}",
      rings);
  check_latency(run_switch(keys, 20'000).traffic, 1e-9 + rings * 0.5e-6);
}

TEST_CASE("trains, upcalls, stalls and core speeds give their single-ring results") {
  const std::string ring = "kind: polling, batch: 1, ports: {p: {arrivals: 0.25}}, ";
  check_latency(run_switch(ring + "service: {time: 1}, burst: 4").traffic, 4 / 0.75);
  check_latency(run_switch(ring + "service: {time: 1}, cores: [2]").traffic, 1 / 1.75);
  // Pollaczek-Khinchine, for a service of 1 or 11.
  check_latency(
      run_switch(ring + "service: {time: 1, scv: 0}, upcall: {share: 0.1, time: 10}").traffic,
      2 + 0.25 * 13 / (2 * 0.5));
  // A low class under preemptive priority. Stalls come only while the core runs, so each is a
  // whole busy period of the high class, and a service takes 1.5 with a variance of 5.
  check_latency(
      run_switch(ring + "service: {time: 1, scv: 0}, stalls: {rate: 0.1, time: 5}").traffic,
      1.5 + 0.25 * (2.25 + 5) / (2 * (1 - 0.375)) + 5 / 3.0);
}

TEST_CASE("placed queues load their own cores with their own service") {
  const SwitchReport report = run_switch(
      "kind: polling, cores: 3, service: {time: 1}, batch: 1, ports: {"
      "a: {arrivals: 0.5, queues: [{core: 0, share: 1}]}, "
      "b: {arrivals: 0.5, queues: [{core: 1, share: 1}], service: {time: 0.5}, ring: 1}}");
  check_latency(report.ports.at("a"), 2);
  CHECK_THAT(*report.ports.at("b").loss, WithinRel(1 / 21.0, 0.05));
  CHECK(report.cores.at("2").utilization == 0);
  CHECK(report.bottleneck == "switches.s.cores.0");
}

TEST_CASE("one ring with misses is the FIFO switch") {
  const std::string keys = GENERATE("kind: polling, batch: 1, ports: {p: {arrivals: 1}}",
                                    "kind: buffered, arrivals: 1, buffers: {shared: 500}");
  const Report report = run("{controllers: {c: {service: {rate: 1}}}, switches: {s: {" + keys +
                            ", service: {rate: 3}, miss: 0.5, controller: c}}}");
  check_latency(report.switches.at("s").traffic, 1.5 / 1.5 + 0.5 / 0.5);
  CHECK_THAT(*report.switches.at("s").requests, WithinRel(0.5, 0.02));
}

TEST_CASE("buffered switches agree with Singh's chains", "[slow]") {
  struct Row {
    const char* keys;
    double controller, latency, loss, install;
  };
  const Row row = GENERATE(
      Row{"arrivals: 120, miss: 0.7, buffers: {shared: 6}", 2000, 6.815e-3, 3.0955e-3, 1.6382e-3},
      Row{"arrivals: 240, miss: 0.9, buffers: {data: 6, control: 3}", 500, 6.5637e-3, 5.2116e-3,
          1.1894e-3},
      Row{"arrivals: 240, miss: 0.7, buffers: {data: 6, control: 3, held: 3}", 500, 4.6944e-3,
          21.809e-3, 1.122e-3},
      Row{"arrivals: 480, miss: 0.7, buffers: {data: 8, control: 3, held: 3}, "
          "asic: {service: {rate: 1e6}, buffer: 2}",
          2000, 3.8862e-3, 10.187e-3, 1.1631e-3});
  const Report report = run(
      fmt::format("{{method: qbd, controllers: {{c: {{service: {{rate: {}}}}}}}, switches: {{s: "
                  "{{kind: buffered, service: {{rate: 1000}}, controller: c, {}}}}}}}",
                  row.controller, row.keys),
      2'000'000);
  const SwitchReport& device = report.switches.at("s");
  check_latency(device.traffic, row.latency);
  check_estimate(device.traffic.loss, device.traffic.confidence.loss, row.loss);
  CHECK_THAT(*device.rule_install, WithinRel(row.install, 0.01));
}

TEST_CASE("a held buffer shields its controller unless the overflow is encapsulated") {
  const auto with = [](const std::string& keys) {
    return run(
        "{controllers: {c: {service: {rate: 1}}}, switches: {s: {kind: buffered, "
        "arrivals: 2, service: {rate: 1e4}, miss: 1, controller: c, "
        "buffers: {data: 50, control: 50, held: 2}" +
            keys + "}}}",
        50'000);
  };
  const Report held = with("");
  CHECK(held.controllers.at("c").stable == true);
  CHECK_THAT(*held.switches.at("s").traffic.loss, WithinRel(4 / 7.0, 0.02));
  const Report cheap = with(", encapsulation: {rate: 100}");
  CHECK(cheap.controllers.at("c").stable == true);
  CHECK(cheap.switches.at("s").traffic.loss == 0);
  CHECK(with(", encapsulation: {rate: 1}").switches.at("s").traffic.latency == HUGE_VAL);
}

TEST_CASE("a queue that grows without end has an infinite latency") {
  const double load = GENERATE(1.0, 100.0);
  const Report report = run(fmt::format(R"(
switches:
  s: {{kind: fifo, arrivals: {}, service: {{time: 1}}, forward: {{t: 0.5}}}}
  t: {{kind: fifo, arrivals: 0.1, service: {{time: 1}}}})",
                                        load),
                            100'000);
  const SwitchReport& first = report.switches.at("s");
  CHECK(first.traffic.latency == HUGE_VAL);
  CHECK(first.stable == false);
  CHECK(first.utilization == 1);
  CHECK_THAT(joined(first.notes), Mentions("switches.s grows without end"));
  // The second switch gets only what the first can serve.
  CHECK_THAT(*report.switches.at("t").traffic.latency, WithinRel(2.5, 0.3));
}

TEST_CASE("an overloaded controller spoils only the packets that need it") {
  const Report report = run(R"(
controllers: {c: {service: {time: 1000}}}
switches: {s: {kind: polling, service: {time: 0.1, scv: 0}, miss: 0.005, controller: c,
               ports: {p: {arrivals: 1}}}})");
  const Traffic& traffic = report.switches.at("s").traffic;
  CHECK(traffic.latency == HUGE_VAL);
  CHECK(*traffic.latency_p99 < 1);
  CHECK(traffic.loss == 0);
  CHECK(report.switches.at("s").bottleneck == "controllers.c");
  CHECK(report.controllers.at("c").stable == false);
}

TEST_CASE("a closed forwarding loop ends") {
  const Report report = run(R"(
switches:
  a: {kind: fifo, arrivals: 1, service: {time: 1ms}, forward: {b: 1}}
  b: {kind: fifo, arrivals: 0, service: {time: 1ms}, forward: {a: 1}})",
                            100);
  CHECK(report.switches.at("a").traffic.latency == HUGE_VAL);
  CHECK(report.switches.at("a").traffic.throughput == 0);
  CHECK(report.switches.at("a").capacity == 0);
}

TEST_CASE("a long ring in overload is full from the start", "[slow]") {
  const double load = GENERATE(1.01, 100.0);
  const auto keys = fmt::format(
      "kind: polling, ring: 65536, service: {{time: 1, scv: 0}}, ports: {{p: {{arrivals: {}}}}}",
      load);
  const SwitchReport report = run_switch(keys, 3'000'000);
  CHECK_THAT(*report.traffic.latency, WithinRel(65536, 0.01));
  CHECK_THAT(*report.traffic.loss, WithinAbs(1 - 1 / load, 0.002));
  CHECK(report.stable == false);

  const auto buffered = fmt::format(
      "kind: buffered, arrivals: {}, service: {{time: 1}}, buffers: {{shared: 65536}}", load);
  CHECK_THAT(*run_switch(buffered).traffic.latency, WithinRel(65536, 0.01));
}

TEST_CASE("what was not seen is not reported as known") {
  const std::string keys = "kind: polling, service: {time: 1}, ports: {idle: {arrivals: 0}";
  const SwitchReport report = run_switch(keys + ", p: {arrivals: 0.1}}", 10'000);
  CHECK_FALSE(report.ports.at("idle").latency);
  CHECK_THAT(joined(report.notes), Mentions("idle is unknown"));
  CHECK(report.traffic.loss == 0);
  CHECK(report.traffic.confidence.loss->upper > 3e-4);

  const SwitchReport silent = run_switch(keys + "}");
  CHECK_FALSE(silent.traffic.latency);
  CHECK(silent.utilization == 0);

  const auto stalled =
      run_switch(keys + ", p: {arrivals: 0.1}}, stalls: {rate: 1e-7, time: 1e4}", 10'000);
  CHECK_FALSE(stalled.ports.at("p").latency);
  CHECK_FALSE(stalled.traffic.loss);
  CHECK_THAT(joined(stalled.notes), Mentions("stalls cause much of it"));
}

TEST_CASE("a run reaches its precision or says that it did not", "[slow]") {
  const auto at = [](double load) {
    const auto yaml = "switches: {{s: {{kind: fifo, arrivals: {}, service: {{time: 1}}}}}}";
    return simulate(parse_network(fmt::format(fmt::runtime(yaml), load)), {.precision = 0.03})
        .switches.at("s");
  };
  const SwitchReport easy = at(0.8);
  CHECK(easy.traffic.confidence.latency->upper <= 1.03 * *easy.traffic.latency);
  CHECK(easy.notes.empty());
  CHECK_THAT(joined(at(0.999).notes), Mentions("cap on work") && Mentions("settle too slowly"));
}

TEST_CASE("95% intervals hold the truth about 95 times in 100", "[slow]") {
  const Network network =
      parse_network("switches: {s: {kind: fifo, arrivals: 0.7, service: {time: 1}}}");
  const auto holds = [](const std::optional<Interval>& interval, double truth) {
    return interval->lower <= truth && truth <= interval->upper ? 1 : 0;
  };
  int means = 0;
  int tails = 0;
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    const Report report = simulate(network, {.seed = seed, .packets = 30'000});
    const Confidence& confidence = report.switches.at("s").traffic.confidence;
    means += holds(confidence.latency, 1 / 0.3);
    tails += holds(confidence.latency_p99, std::log(100) / 0.3);
  }
  CHECK((means >= 180 && means <= 198));
  CHECK(tails >= 175);
}

TEST_CASE("a run depends on its seed and not on the order of its tasks") {
  const Network network = parse_network(R"(
controllers: {c: {service: {time: 1}}}
switches:
  p: {kind: polling, cores: 2, service: {time: 0.1}, miss: 0.1, controller: c,
      ports: {p: {arrivals: 1}}}
  f: {kind: fifo, arrivals: 1, service: {time: 0.1}, miss: 0.1, controller: c}
  g: {kind: fifo, arrivals: 1, service: {time: 0.1}})");
  SimulationOptions options{.precision = 0.1};
  const std::string plain = to_json(simulate(network, options));
  std::vector<double> progress;
  options.progress = [&](double done) { progress.push_back(done); };
  options.parallel = [](std::size_t count, const auto& task) {
    while (count > 0) task(--count);
  };
  CHECK(to_json(simulate(network, options)) == plain);
  CHECK(progress.size() > 2);
  CHECK(std::ranges::is_sorted(progress));
  CHECK(progress.back() == 1);
  options.seed = 2;
  CHECK(to_json(simulate(network, options)) != plain);
}

TEST_CASE("options that make no sense are refused") {
  CHECK_THROWS_AS(simulate({}, {.packets = 0}), InputError);
  CHECK_THROWS_AS(simulate({}, {.precision = 0}), InputError);
  CHECK_THROWS_AS(simulate({}, {.questions = {.percentiles = {1}}}), InputError);
}

}  // namespace
}  // namespace sojourn
