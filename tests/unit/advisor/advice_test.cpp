#include <cmath>

#include "advise/placement.hpp"
#include "scenario.hpp"
#include "sojourn/advise.hpp"
#include "sojourn/predict.hpp"
#include "support/catch.hpp"

using namespace sojourn;

namespace {

// A core carries 3.1 Mpps.
const std::string host = R"(objectives: {latency: 100us, loss: 1e-4}
switches:
  vs: {kind: polling, cores: 4, ring: 1024, service: {time: 0.3us, scv: 0}, batch_time: 0.6us,
       poll_time: 25ns, ports: {a: {arrivals: 11Mpps, queues: 12}}})";

const std::string reactive = R"(objectives: {latency: 400us}
controllers: {ctl: {service: {time: 1ms}}}
switches: {s: {kind: fifo, arrivals: 10kpps, service: {time: 10us}, miss: 0.25, controller: ctl}})";

Network read(const std::string& yaml, std::vector<Override> overrides = {}) {
  return parse_network(yaml, {.overrides = std::move(overrides)});
}

SwitchAdvice advice_for(std::vector<Override> overrides) {
  return *advise(read(host, std::move(overrides))).switches.at("vs").advice;
}

/// The id of each queue's core.
std::string placement(const PollingSwitch& plane, const std::string& port) {
  std::string ids;
  for (const Queue& queue : plane.ports.at(port).queues)
    ids += plane.cores.at(queue.core.value()).id;
  return ids;
}

int cores(Scenario& scenario) {
  return scenario.report().advice->cores->recommended;
}

/// The findings for a healthy core at 1 Mpps, after `change` to each second's counts.
template <class Change>
std::string findings_after(Change change) {
  Advisor advisor;
  for (const double t : {0.0, 1.0, 2.0}) {
    SwitchCounters sample{
        .cores = {{{"1", {.packets = 1e6 * t, .batches = 7e5 * t, .busy_seconds = 0.7 * t}}}},
        .ports = {{"p", {.packets = 1e6 * t, .drops = 0}}}};
    change(sample, sample.cores->at("1"), t);
    advisor.observe({.time = t, .switches = {{"vs", sample}}});
  }
  return findings(advisor.report(2).switches.at("vs"));
}

}  // namespace

TEST_CASE("advised cores and rings meet the objectives, and one step less does not") {
  const std::vector<Override> bursty{{"switches.vs.burst", "16"},
                                     {"switches.vs.ports.a", "{arrivals: 11Mpps}"}};
  const SwitchAdvice advice = advice_for(bursty);
  const auto meets = [&](const char* key, int value) {
    std::vector<Override> overrides = bursty;
    overrides.push_back({key, std::to_string(value)});
    const Traffic traffic = predict(read(host, overrides)).switches.at("vs").traffic;
    return traffic.latency <= 100e-6 && traffic.loss <= 1e-4;
  };
  CHECK(meets("switches.vs.cores", advice.cores->smallest.value()));
  CHECK_FALSE(meets("switches.vs.cores", *advice.cores->smallest - 1));
  const int ring =
      advice_for({bursty[0], bursty[1], {"objectives.latency", "1s"}}).ring->smallest.value();
  CHECK(ring > 64);
  CHECK(meets("switches.vs.ring", ring));
  CHECK_FALSE(meets("switches.vs.ring", ring / 2));
}

TEST_CASE("a latency objective alone is not met by dropping packets from a short ring") {
  CHECK(advice_for({{"objectives", "{latency: 1s}"}}).cores->smallest == 4);
}

TEST_CASE("where no allocation helps, the advice is empty and says what would") {
  const SwitchAdvice hot = advice_for({{"switches.vs.ports.a.queues", "2"}});
  CHECK_FALSE(hot.cores->smallest);
  CHECK(hot.cores->recommended == 2);
  CHECK_THAT(hot.cores->reason, Mentions("more queues"));
  CHECK_FALSE(hot.ring->smallest);
  CHECK(hot.ring->recommended == 1024);
  CHECK_FALSE(advice_for({{"objectives.latency", "100ns"}}).max_arrivals);
}

TEST_CASE("too few queues are named even where more would not meet the objectives either") {
  const SwitchAdvice hot =
      advice_for({{"switches.vs.ports.a.queues", "2"}, {"objectives.latency", "100ns"}});
  CHECK(hot.port_queues.empty());
  CHECK_THAT(hot.cores->reason, Mentions("spread the traffic over more queues"));
}

TEST_CASE("an overloaded controller is no reason to take cores away") {
  const Report report = advise(read(host, {{"controllers.ctl.service.rate", "5kpps"},
                                           {"switches.vs.controller", "ctl"},
                                           {"switches.vs.miss", "0.1%"}}));
  const Sizing cores = *report.switches.at("vs").advice->cores;
  CHECK_FALSE(cores.smallest);
  CHECK(cores.recommended == 4);
  CHECK_THAT(cores.reason, Mentions("controller"));
  CHECK(report.controllers.at("ctl").workers->smallest == 3);
}

TEST_CASE("workers follow Erlang's delay formula") {
  // 2.5 Erlang wait 1.40 ms with three workers and 0.21 ms with four, on top of 1 ms of service.
  CHECK(advise(read(reactive)).controllers.at("ctl").workers->smallest == 4);
  CHECK(advise(read(reactive, {{"objectives.latency", "650us"}}))
            .controllers.at("ctl")
            .workers->smallest == 3);
  const Sizing hopeless =
      *advise(read(reactive, {{"objectives.latency", "100us"}})).controllers.at("ctl").workers;
  CHECK_FALSE(hopeless.smallest);
  CHECK(hopeless.recommended == 5);
}

TEST_CASE("the highest rate and the smallest buffer match the single queue's formulas") {
  const Report open =
      advise(read("{objectives: {latency: 4ms}, switches: {s: {kind: fifo, arrivals: 100, service: "
                  "{rate: 1000}}}}"));
  CHECK_THAT(*open.switches.at("s").advice->max_arrivals, WithinRel(750, 1e-3));
  // At load 1/2, M/M/1/K loses 1 / (2^(K+1) - 1).
  const Report finite =
      advise(read("{objectives: {loss: 1e-3}, switches: {s: {kind: buffered, arrivals: 500, "
                  "service: {rate: 1000}, buffers: {shared: 2}}}}"));
  CHECK(finite.switches.at("s").advice->buffers.at("shared").smallest == 9);
}

TEST_CASE("queues are dealt as each of Open vSwitch's policies does") {
  const auto [policy, expected] =
      GENERATE(table<Assignment, std::string>({{Assignment::cycles, "00110"},
                                               {Assignment::group, "10111"},
                                               {Assignment::roundrobin, "01010"}}));
  PollingSwitch plane{.service = {1e-6}, .assignment = policy};
  plane.ports["p"] = {.arrivals = 1,
                      .queues = {{0, 0.1}, {0, 0.5}, {0, 0.15}, {0, 0.2}, {0, 0.05}}};
  CHECK(placement(with_cores(plane, 2), "p") == expected);
  CHECK(with_cores(plane, 1) == plane);
}

TEST_CASE("a pinned queue keeps its core to itself, and cores go to the node that needs them") {
  const Network network = read(R"(switches: {vs: {kind: polling, service: {time: 1us},
      cores: {2: {node: 0}, 4: {node: 0}, 6: {node: 0}, 3: {node: 1}},
      ports: {pin: {arrivals: 100kpps, node: 0, queues: [{core: 4, pinned: true}]},
              near: {arrivals: 200kpps, node: 0, queues: [{core: 2}, {core: 6}]},
              far: {arrivals: 1.5Mpps, node: 1, queues: [{core: 3}, {core: 3}]}}}})");
  CHECK(read(to_yaml(network)) == network);
  const auto& plane = std::get<PollingSwitch>(network.switches.at("vs").plane);
  CHECK(core_range(plane).least == 3);
  CHECK(placement(with_cores(plane, 3), "pin") == "4");
  CHECK(placement(with_cores(plane, 3), "near") == "22");
  CHECK(placement(with_cores(plane, 3), "far") == "33");
  const SwitchAdvice advice = *advise(network).switches.at("vs").advice;
  CHECK(advice.cores->smallest == 5);
  CHECK(advice.cores_by_node == std::map<int, int>{{0, 3}, {1, 2}});
}

TEST_CASE("where more cores cannot help, the queues or placement that would are named") {
  const SwitchAdvice few = advice_for({{"switches.vs.ports.a.queues", "2"}});
  CHECK(few.port_queues.at("a") == 4);
  CHECK_THAT(few.cores->reason, Mentions("4 cores would do with more queues: 4 on a"));
  const SwitchAdvice pinned = advice_for(
      {{"switches.vs.ports.a",
        "{arrivals: 4Mpps, queues: [{core: 0, pinned: true}, {core: 0, pinned: true}]}"}});
  CHECK_FALSE(pinned.cores->smallest);
  CHECK_THAT(pinned.cores->reason, Mentions("2 cores would do with the queues placed by load"));
}

TEST_CASE("a larger ring comes with the delay that it adds") {
  const Sizing ring =
      *advice_for(
           {{"switches.vs.burst", "16"}, {"switches.vs.ring", "64"}, {"objectives.latency", "1s"}})
           .ring;
  CHECK(ring.smallest > 64);
  CHECK_THAT(ring.reason, Mentions("to the mean latency"));
}

TEST_CASE("a link's bit errors set the loss objective") {
  const Network network =
      read(host, {{"objectives.link", "{bit_error_rate: 1e-12, packet_bytes: 1500}"}});
  CHECK_THAT(*network.objectives.loss, WithinRel(1.2e-8, 1e-6));
}

TEST_CASE("a fit that explains the counters badly is flagged, and no reduction follows from it") {
  const bool drops = GENERATE(false, true);
  Scenario scenario(host, "", {.calm = 20});
  scenario.run(0, 0.1);
  for (int i = 0; i < 8; ++i) {
    Counters sample = scenario.sample();
    sample.switches.at("vs").ports.at("a").drops = drops ? 1e4 * i : 0;
    scenario.advisor.observe(sample);
  }
  CHECK(scenario.report().observation->poor_fit == drops);
  CHECK((cores(scenario) == 4) == drops);
}

TEST_CASE("live advice rises at once, and falls only after a calm period") {
  Scenario scenario(host, "objectives: {latency: 100us, loss: 1e-4}", {.calm = 60});
  CHECK(cores(scenario) == 4);
  CHECK_FALSE(scenario.report().advice->cores->smallest);
  scenario.run(5, 1.3);
  const int peak = cores(scenario);
  CHECK(peak > 4);
  scenario.run(55, 0.2);
  CHECK(cores(scenario) == peak);
  scenario.run(10, 0.2);
  CHECK(cores(scenario) == 1);
  CHECK(scenario.report().advice->ring->recommended == 1024);
}

TEST_CASE("live advice falls only to what has room to spare") {
  Scenario scenario(host, "objectives: {loss: 1e-4}", {.calm = 20, .spare = 0.3});
  scenario.run(10, 1.1);
  scenario.run(30, 0.24);
  CHECK(cores(scenario) == 2);
  CHECK_THAT(scenario.report().advice->cores->reason, Mentions("met with 1 core"));
}

TEST_CASE("stale input, a gap or a reset holds the advice") {
  Scenario scenario(host, "", {.calm = 60});
  scenario.run(50, 0.1);
  SECTION("stale") {
    scenario.run(20, 0.1);
    scenario.now += 600;
  }
  SECTION("gap") {
    scenario.advisor.observe(scenario.sample(600));
  }
  SECTION("reset") {
    scenario.emulator = Emulator(scenario.truth, 2, scenario.now);
    scenario.run(30, 0.1);
  }
  CHECK(cores(scenario) == 4);
}

TEST_CASE("each finding follows from its evidence, and none from a healthy switch") {
  CHECK(findings_after([](auto&, auto&, double) {}).empty());
  CHECK(findings_after([](auto&, auto& core, double t) { core.upcalls = 1e5 * t; }) ==
        "upcall_storm");
  CHECK(findings_after([](auto&, auto& core, double t) { core.lost_upcalls = 50 * t; }) ==
        "lost_upcalls");
  CHECK(findings_after([](auto& all, auto&, double t) { all.main_thread_packets = 1e5 * t; }) ==
        "main_thread");
  CHECK(findings_after([](auto& all, auto&, double t) { all.ports.at("p").drops = 500 * t; }) ==
        "unexplained_loss");
  CHECK(findings_after([](auto& all, auto&, double) {
          all.flows = 199'000;
          all.flow_limit = 200'000;
        }) == "flow_limit");
  CHECK(findings_after([](auto& all, auto&, double t) {
          all.ports.at("p").tx_packets = 1e6 * t;
          all.ports.at("p").tx_drops = 1e3 * t;
        }) == "slow_guest");
  CHECK(findings_after([](auto&, auto& core, double t) {
          core.stalls = 20 * t;
          core.stalled_seconds = 0.02 * t;
        }) == "stalls");
}

TEST_CASE("skewed queues and a slow controller are named") {
  const auto after = [](const std::vector<Override>& overrides, const std::string& stated = "") {
    Scenario scenario(to_yaml(read(host, overrides)), stated);
    scenario.run(15);
    return findings(scenario.report());
  };
  const std::string port = "switches.vs.ports.a";
  CHECK(after({{port, "{arrivals: 3.3Mpps, queues: [{share: 0.88}, {}, {}]}"}}) == "hot_queue");
  CHECK(after({{port, "{arrivals: 2.7Mpps, queues: [{core: 0}, {core: 0}, {core: 0}]}"}}) ==
        "imbalance");
  CHECK(after({{port + ".arrivals", "2Mpps"},
               {"controllers.c.service.rate", "50kpps"},
               {"switches.vs.controller", "c"},
               {"switches.vs.miss", "5%"}}) == "controller_overloaded");
  CHECK(after({{port + ".arrivals", "2Mpps"}}, "objectives: {latency: 100ns}") ==
        "unreachable_objective");
}
