#include <cmath>
#include <random>

#include "estimate/interruptions.hpp"
#include "scenario.hpp"
#include "sojourn/predict.hpp"
#include "support/catch.hpp"

using namespace sojourn;

namespace {

// Two cores that saturate at 6.1 Mpps.
const std::string two_cores = R"(switches:
  vs: {kind: polling, cores: 2, ring: 1024, service: {time: 0.3us, scv: 0}, batch_time: 0.9us,
       poll_time: 25ns, ports: {a: {arrivals: 4Mpps, queues: 4}, b: {arrivals: 1.4Mpps, queues: 2}}})";

const std::string one_controller = R"(
controllers: {ctl: {service: {time: 240us, scv: 4}, workers: 2}}
switches: {edge: {kind: fifo, arrivals: 8kpps, service: {time: 45us, scv: 0.25}, miss: 0.5, controller: ctl}})";

double capacity_of(const Network& network) {
  return *predict(network).switches.at("vs").capacity;
}

Counters counted(double time, double packets, std::optional<double> epoch = std::nullopt) {
  return {
      .time = time,
      .switches = {{"s", {.packets = packets, .busy_seconds = packets * 1e-4, .epoch = epoch}}}};
}

Figure rate(Advisor& advisor, double now = 0) {
  return advisor.report(now).switches.at("s").traffic.arrivals;
}

}  // namespace

TEST_CASE("a polling switch's rates and costs are recovered from a range of loads") {
  Scenario scenario(two_cores);
  for (const double load : {0.2, 0.5, 0.8, 1.0}) scenario.run(10, load);
  const PollingSwitch fit = scenario.fitted();
  CHECK_THAT(fit.ports.at("a").arrivals, WithinRel(4e6, 0.03));
  CHECK_THAT(fit.ports.at("b").arrivals, WithinRel(1.4e6, 0.03));
  CHECK_THAT(fit.service.time, WithinRel(0.3e-6, 0.05));
  CHECK_THAT(fit.batch_time, WithinRel(0.9e-6, 0.2));
  CHECK_THAT(fit.poll_time, WithinRel(25e-9, 0.02));
  CHECK(fit.ports.at("a").ring == 1024);
  const SwitchReport report = scenario.report();
  CHECK_THAT(*report.traffic.latency,
             WithinRel(*predict(scenario.truth).switches.at("vs").traffic.latency, 0.25));
  CHECK(findings(report).empty());
}

TEST_CASE("the bounds hold the capacity, and narrow as load gives evidence") {
  const double ratio = GENERATE(0.8, 2.0, 5.0);
  Scenario scenario(two_cores);
  scenario.polling().batch_time = ratio * 0.3e-6;
  const double truth = capacity_of(scenario.truth);
  double width = HUGE_VAL;
  for (const double load : {0.2, 0.6, 0.95}) {
    scenario.run(15, load * truth / 5.4e6);
    const Observation seen = *scenario.report().observation;
    CAPTURE(ratio, load);
    CHECK(seen.capacity_lower < truth);
    CHECK(seen.capacity_upper > truth);
    CHECK(*seen.capacity_upper / *seen.capacity_lower < width);
    width = *seen.capacity_upper / *seen.capacity_lower;
  }
  CHECK(width < 1.5);
  scenario.run(120, 0.1);
  CHECK_THAT(*scenario.report().capacity, WithinRel(truth, 0.07));
}

TEST_CASE("a new workload replaces the old evidence within a minute") {
  const double factor = GENERATE(0.5, 1.8);
  Scenario scenario(two_cores);
  scenario.run(20, 1);
  scenario.run(20, 0.4);
  scenario.polling().service.time *= factor;
  scenario.polling().batch_time *= factor;
  scenario.run(60, 0.4);
  const SwitchReport report = scenario.report();
  CHECK(report.observation->capacity_lower < capacity_of(scenario.truth));
  CHECK_THAT(*report.capacity, WithinRel(capacity_of(scenario.truth), 0.3));
}

TEST_CASE("a slow core, upcalls and stalls are each told apart from the packets' cost") {
  Scenario scenario(two_cores);
  scenario.polling().cores[1].speed = 0.7;
  scenario.polling().upcall = {2e-3, 20e-6};
  scenario.polling().stalls = {2000, 10e-6};
  for (const double load : {0.3, 0.6, 0.65}) scenario.run(10, load);
  const PollingSwitch fit = scenario.fitted();
  CHECK_THAT(fit.cores[1].speed / fit.cores[0].speed, WithinRel(0.7, 0.12));
  CHECK_THAT(fit.upcall.share, WithinRel(2e-3, 0.4));
  CHECK_THAT(fit.stalls.rate * fit.stalls.time, WithinRel(0.02, 0.3));
  CHECK_THAT(*scenario.report().capacity, WithinRel(capacity_of(scenario.truth), 0.1));
}

TEST_CASE("trains are fitted from the size of the batches") {
  const double burst = GENERATE(1.0, 3.0, 8.0);
  Scenario scenario(two_cores);
  scenario.polling().burst = burst;
  scenario.run(10, 1);
  scenario.run(20, 0.2);
  CHECK_THAT(scenario.fitted().burst, WithinRel(burst, 0.15));
  const SwitchReport report = scenario.report();
  const SwitchReport truth = predict(scale_traffic(scenario.truth, 0.2)).switches.at("vs");
  CHECK_THAT(*report.traffic.latency, WithinRel(*truth.traffic.latency, 0.25));
  CHECK_THAT(*report.observation->busy.predicted,
             WithinAbs(*report.observation->busy.observed, 0.08));
  CHECK_FALSE(report.observation->poor_fit);
}

TEST_CASE("an upcall that is not timed is fitted from how the cost follows their share") {
  Scenario scenario(two_cores);
  for (const double share : {0.0, 0.0, 0.004, 0.001, 0.008, 0.002, 0.006, 0.004, 0.004}) {
    scenario.polling().upcall = {share, 40e-6};
    scenario.run(0, 0.3);
    Counters sample = scenario.sample();
    for (auto& [id, core] : *sample.switches.at("vs").cores) core.upcall_seconds.reset();
    scenario.advisor.observe(sample);
  }
  CHECK_THAT(scenario.fitted().upcall.time, WithinRel(40e-6, 0.25));
}

TEST_CASE("the spread of stalls is fitted from how their totals scatter") {
  std::mt19937_64 random(1);
  StallEstimator stalls;
  for (int second = 0; second < 300; ++second) {
    double total = 0;
    // One in five takes 4.5 ms and the others 0.125 ms: a mean of 1 ms and an scv of 3.06.
    for (int i = 0; i < 20; ++i) total += random() % 5 == 0 ? 4.5e-3 : 0.125e-3;
    stalls.add(1, 20, total);
  }
  CHECK_THAT(stalls.fit(1).time, WithinRel(1e-3, 0.08));
  CHECK_THAT(stalls.fit(1).scv, WithinRel(3.06, 0.25));
}

TEST_CASE("spells of full batches give the capacity at light load, whatever the prior says") {
  // 0.5 us a packet and 4 us a batch: 1.6 Mpps.
  const auto report = [](bool spells) {
    Advisor advisor;
    for (int t = 0; t < 10; ++t) {
      CoreCounters core{.packets = 2e5 * t, .batches = 1.4e5 * t, .busy_seconds = 0.66 * t};
      if (spells) {
        core.spell_packets = 3200.0 * t;
        core.spell_batches = 100.0 * t;
        core.spell_seconds = 0.002 * t;
      }
      advisor.observe({.time = 1.0 * t, .switches = {{"s", {.cores = {{{"1", core}}}}}}});
    }
    return advisor.report(9).switches.at("s");
  };
  CHECK(report(false).capacity < 1e6);
  CHECK_THAT(report(false).notes.back(), Mentions("pmd-perf-metrics"));
  CHECK_THAT(*report(true).capacity, WithinRel(1.6e6, 0.1));
  CHECK(report(true).observation->capacity_lower > 0.7 * 1.6e6);
}

TEST_CASE("cores come and go without a wrong rate in between") {
  Scenario scenario(two_cores);
  scenario.run(10, 0.4);
  for (const int cores : {3, 1, 2}) {
    scenario.polling().cores = equal_cores(cores);
    for (int i = 0; i < 3; ++i) {
      scenario.run(5, 0.4);
      const SwitchReport report = scenario.report();
      CHECK_THAT(*report.traffic.arrivals, WithinRel(2.16e6, 0.03));
      CHECK(report.advice->cores->present == cores);
    }
  }
}

TEST_CASE("counted drops belong to the offered rate") {
  Scenario scenario(two_cores);
  scenario.run(15, 1.6);
  const SwitchReport report = scenario.report();
  CHECK_THAT(*report.traffic.arrivals, WithinRel(1.6 * 5.4e6, 0.05));
  CHECK(report.stable == false);
  CHECK_THAT(findings(report), Mentions("overloaded"));
  CHECK(report.advice->cores->recommended > 2);
}

TEST_CASE("the miss ratio and both moments of each service are recovered") {
  Scenario scenario(one_controller);
  scenario.run(30);
  const Network fit = scenario.advisor.network();
  const Service edge = std::get<FifoSwitch>(fit.switches.at("edge").plane).service;
  CHECK_THAT(fit.switches.at("edge").miss, WithinRel(0.5, 0.02));
  CHECK_THAT(edge.time, WithinRel(45e-6, 0.02));
  CHECK_THAT(edge.scv, WithinRel(0.25, 0.05));
  CHECK_THAT(fit.controllers.at("ctl").service.time, WithinRel(240e-6, 0.04));
  CHECK_THAT(fit.controllers.at("ctl").service.scv, WithinRel(4, 0.15));
  CHECK(fit.controllers.at("ctl").workers == 2);
  CHECK(fit.controllers.at("ctl").arrivals == 0);
}

TEST_CASE("requests of unseen switches load the controller") {
  Scenario scenario(one_controller);
  scenario.truth.controllers.at("ctl").arrivals = 2000;
  scenario.run(20);
  CHECK_THAT(scenario.advisor.network().controllers.at("ctl").arrivals, WithinRel(2000, 0.06));
}

TEST_CASE("forwarded packets are not counted as entering") {
  Scenario scenario(R"(switches:
    a: {kind: fifo, arrivals: 4kpps, service: {time: 50us}, forward: {b: 0.5}}
    b: {kind: fifo, arrivals: 1kpps, service: {time: 50us}})",
                    "switches: {a: {kind: fifo, forward: {b: 0.5}}, b: {kind: fifo}}");
  scenario.run(20);
  CHECK_THAT(entering_rate(scenario.advisor.network().switches.at("b")), WithinRel(1000, 0.06));
  CHECK_THAT(*scenario.report("b").traffic.arrivals, WithinRel(3000, 0.03));
}

TEST_CASE("no fault in the counters or the clock gives a wrong rate") {
  const auto [fault, next] = GENERATE(table<std::string, std::vector<Counters>>({
      {"reset", {counted(115, 200), counted(120, 5200)}},
      {"restart that has caught up", {counted(115, 30'000, 1), counted(120, 35'000, 1)}},
      {"jump", {counted(115, 1e15), counted(120, 1e15 + 5000)}},
      {"repeat", {counted(110, 20'000), counted(115, 25'000)}},
      {"late sample", {counted(105, 15'000), counted(115, 25'000)}},
      {"clock set back", {counted(15, 25'000), counted(20, 30'000)}},
      {"gap", {counted(710, 620'000), counted(715, 625'000)}},
      {"samples a moment apart", {counted(110.001, 20'050), counted(115, 25'000)}},
  }));
  CAPTURE(fault);
  Advisor advisor;
  advisor.observe(counted(105, 15'000));
  CHECK_FALSE(rate(advisor));
  advisor.observe(counted(110, 20'000));
  for (const Counters& sample : next) {
    advisor.observe(sample);
    CHECK_THAT(*rate(advisor), WithinRel(1000, 1e-9));
  }
}

TEST_CASE("samples that give no rate make a switch stale") {
  Advisor advisor;
  advisor.observe(counted(0, 0));
  advisor.observe(counted(5, 5000));
  for (int t = 10; t <= 40; t += 5) advisor.observe({.time = 1.0 * t, .switches = {{"s", {}}}});
  CHECK(advisor.report(40).switches.at("s").observation->stale);
}

TEST_CASE("neither a port that leaves nor a sample without cores lowers the advice") {
  Scenario scenario(two_cores, "", {.calm = 20});
  scenario.run(40, 0.8);
  const int before = scenario.report().advice->cores->recommended;
  Counters sample = scenario.sample();
  SwitchCounters& vs = sample.switches.at("vs");
  SECTION("port") {
    vs.ports.erase("a");
  }
  SECTION("cores") {
    vs = {.packets = vs.packets};
  }
  scenario.advisor.observe(sample);
  CHECK(before > 1);
  CHECK(scenario.report().advice->cores->recommended >= before);
}

TEST_CASE("a port that lists no queues has a ring on every core that is added") {
  Advisor advisor;
  for (const double t : {0.0, 5.0, 10.0}) {
    const CoreCounters core{.packets = 3e6 * t, .batches = 3e6 / 32 * t, .busy_seconds = t};
    advisor.observe({.time = t, .switches = {{"s", {.drops = 2e6 * t, .cores = {{{"1", core}}}}}}});
  }
  CHECK(advisor.report(10).switches.at("s").advice->cores->smallest == 2);
}

TEST_CASE("a step in the rate shows in one interval") {
  Advisor advisor;
  for (int i = 0; i <= 10; ++i) advisor.observe(counted(i, 1000 * i));
  advisor.observe(counted(11, 13'000));
  CHECK(rate(advisor) == 3000);
  advisor.observe(counted(12, 13'000));
  CHECK(rate(advisor) == 0);
}

TEST_CASE("port counters that lag by five seconds only split the cores' live total") {
  Advisor advisor;
  for (int second = 0; second < 20; ++second) {
    const double refreshed = second - second % 5;
    advisor.observe(
        {.time = 1.0 * second,
         .switches = {{"s",
                       {.cores = {{{"1", {.packets = 1e6 * second}}}},
                        .ports = {{"a", {.packets = 9e5 * refreshed, .drops = 9e4 * refreshed}},
                                  {"b", {.packets = 1e5 * refreshed, .drops = 0}}}}}}});
    if (second < 5) continue;
    const SwitchReport report = advisor.report(second).switches.at("s");
    CHECK_THAT(*report.ports.at("a").arrivals, WithinRel(9.9e5, 1e-6));
    CHECK_THAT(*report.ports.at("b").arrivals, WithinRel(1e5, 1e-6));
  }
}

TEST_CASE("what the counters lack is unknown and named, until it is stated") {
  const auto report = [](const std::string& stated) {
    Advisor advisor(parse_network(stated, {.completeness = Completeness::partial}));
    for (const double t : {0.0, 5.0}) {
      advisor.observe(
          {.time = t,
           .switches = {{"s", {.packets = 500 * t, .misses = 50 * t, .controller = "c"}}}});
    }
    CHECK_NOTHROW(validate(advisor.network()));
    return advisor.report(5).switches.at("s");
  };
  const SwitchReport bare = report("");
  CHECK(bare.traffic.arrivals == 500);
  CHECK(bare.miss == 0.1);
  CHECK_FALSE(bare.capacity);
  CHECK_THAT(bare.notes.at(0), Mentions("switches.s.service"));

  const std::string service = "switches: {s: {kind: fifo, service: {rate: 1100}}}\n";
  const SwitchReport half = report(service);
  CHECK_THAT(*half.load, WithinRel(0.5, 1e-6));
  CHECK_FALSE(half.traffic.latency);
  CHECK_THAT(half.notes.at(0), Mentions("controller c"));

  const SwitchReport whole = report(service + "controllers: {c: {service: {rate: 100}}}");
  CHECK_THAT(*whole.traffic.latency, WithinRel(1.1 / 550 + 0.1 / 50, 1e-6));
}

TEST_CASE("an idle switch's dear packets put no ceiling on its capacity") {
  Advisor advisor;
  for (const double t : {0.0, 5.0}) {
    const CoreCounters core{.packets = 40 * t, .batches = 40 * t, .busy_seconds = 40 * t * 40e-6};
    advisor.observe({.time = t, .switches = {{"s", {.cores = {{{"1", core}}}}}}});
  }
  const SwitchReport report = advisor.report(5).switches.at("s");
  CHECK(report.observation->capacity_upper == HUGE_VAL);
  CHECK_THAT(report.notes.back(), Mentions("close to idle"));
}

TEST_CASE("a silent switch goes stale and is forgotten, unless its source is known to be down") {
  Advisor advisor({}, {.forget_after = 1000});
  advisor.observe(counted(0, 0));
  CHECK_FALSE(advisor.report(10).switches.at("s").observation->stale);
  CHECK(advisor.report(20).switches.at("s").observation->stale);
  CHECK(advisor.report(2000).switches.empty());
  advisor.observe(counted(2000, 0));
  advisor.lose("s");
  CHECK(advisor.report(2000).switches.at("s").observation->stale);
  CHECK(advisor.report(9000).switches.contains("s"));
}
