// Faults that need a setting of their own, and what holds the advice through each.

#include <fmt/format.h>

#include "actuator/governor.hpp"
#include "advisor/movement.hpp"
#include "estimate/watch.hpp"
#include "scenario.hpp"
#include "support/catch.hpp"

namespace sojourn {
namespace {

Network partly(const std::string& yaml) {
  return parse_network(yaml, {.completeness = Completeness::partial});
}

void count_on(Count& total, double more) {
  total = total.value_or(0) + more;
}

/// A controller on which a request takes 1 ms, sampled every five seconds.
struct Workers {
  explicit Workers(int workers, const std::string& stated = "objectives: {latency: 1s}")
      : advisor(partly(stated), {.calm = 30}), own{.workers = workers} {}

  /// Returns the last advice.
  int run(int samples, double served, double latency = 0) {
    for (int i = 0; i < samples; ++i) {
      count_on(own.requests, 5 * served);
      count_on(own.busy_seconds, 5e-3 * served);
      if (latency > 0) count_on(own.latency_seconds, 5 * served * latency);
      for (auto& [name, device] : switches) {
        count_on(device.packets, 5 * misses.at(name));
        count_on(device.misses, 5 * misses.at(name));
        count_on(device.busy_seconds, 5e-6 * misses.at(name));
      }
      now += 5;
      advisor.observe({.time = now + offset, .switches = switches, .controllers = {{"c", own}}},
                      now);
      last = advisor.report(now).controllers.at("c");
    }
    return last.workers->recommended;
  }

  void attach(const std::string& name, double rate) {
    switches[name].controller = "c";
    misses[name] = rate;
  }

  Advisor advisor;
  ControllerCounters own;
  std::map<std::string, SwitchCounters> switches;
  std::map<std::string, double> misses;
  ControllerReport last;
  double now = 0;
  double offset = 0;
};

/// A core with 0.3 us a packet and 0.6 us a batch, whose sample `change` may alter each second.
SwitchReport after_seconds(int seconds, const std::function<void(CoreCounters&, int)>& change) {
  Advisor advisor({}, {.calm = 10});
  CoreCounters core{.epoch = 0};
  for (int t = 0; t < seconds; ++t) {
    count_on(core.packets, 1e6);
    count_on(core.batches, 8e5);
    count_on(core.busy_seconds, 0.78);
    count_on(core.idle_seconds, 0.22);
    count_on(core.spell_packets, 3200);
    count_on(core.spell_batches, 100);
    count_on(core.spell_seconds, 1.02e-3);
    count_on(core.stalls, 10);
    count_on(core.stalled_seconds, 1e-4);
    CoreCounters shown = core;
    change(shown, t);
    advisor.observe({.time = 1.0 * t, .switches = {{"s", {.cores = {{{"1", shown}}}}}}});
  }
  return advisor.report(seconds - 1).switches.at("s");
}

}  // namespace

TEST_CASE("An overloaded controller's demand is taken from the growth of its latency", "[faults]") {
  // Two workers serve 2,000 of 5,500 requests a second.
  Workers pool(2);
  for (int i = 1; i < 5; ++i) pool.run(1, 2000, 5 * i * (1 - 2000.0 / 5500));
  CHECK(pool.last.workers->recommended == 6);
  // The queue is now full and drops the rest, which no counter shows.
  CHECK(pool.run(20, 2000, 13) == 6);
  CHECK(pool.run(8, 500, 2e-3) == 1);
}

TEST_CASE("Without a latency it is advised one worker more, whatever the objectives", "[faults]") {
  CHECK(Workers(8, "objectives: {loss: 1%}").run(20, 7900) == 9);
}

TEST_CASE("Workers that idle before a backlog are not taken away", "[faults]") {
  CHECK(Workers(8).run(20, 900, 20) == 8);
  CHECK(Workers(8).run(20, 900, 2e-3) < 8);
}

TEST_CASE("Silence earns no reduction, but sparse traffic does", "[faults]") {
  Workers pool(8);
  pool.run(3, 5000);
  CHECK(pool.run(30, 0) == 8);
  CHECK(pool.last.arrivals == 0);
  CHECK_THAT(pool.last.notes.back(), Mentions("frozen"));
  for (int i = 0; i < 4; ++i) {
    pool.run(1, 10);
    pool.run(2, 0);
  }
  CHECK(pool.run(1, 10) == 1);
}

TEST_CASE("A short freeze may hide a surge, so the calm period starts again", "[faults]") {
  Workers pool(8);
  pool.run(6, 500);
  pool.run(1, 0);
  CHECK(pool.run(5, 500) == 8);
  CHECK(pool.run(1, 500) == 1);
}

TEST_CASE("An idle switch does not keep its controller's workers", "[faults]") {
  Workers pool(8);
  pool.attach("busy", 500);
  pool.attach("idle", 4000);
  pool.run(3, 4500);
  pool.misses["idle"] = 0;
  CHECK(pool.run(14, 500) == 1);
}

TEST_CASE("A clock that jumps at the second sample is no calm period", "[faults]") {
  Workers pool(8);
  pool.run(1, 5000);
  pool.offset = 3600;
  CHECK(pool.run(3, 5000) == 8);
  CHECK(pool.run(5, 5000) == 6);
}

TEST_CASE("An interval that fills the calm period is a gap at half again the usual", "[faults]") {
  const auto unbroken_after = [](double usual, double last) {
    Watch watch(30);
    for (int i = 0; i < 10; ++i) watch.add(usual, usual, false);
    watch.add(last, last, false);
    return watch.unbroken();
  };
  CHECK(unbroken_after(10, 25));
  CHECK(unbroken_after(25, 35));
  CHECK_FALSE(unbroken_after(15, 35));
}

TEST_CASE("A stale switch loads its controller only with what no other explains", "[faults]") {
  Workers pool(8);
  pool.attach("a", 1000);
  pool.attach("b", 2000);
  pool.run(3, 3000);
  pool.switches.erase("b");
  SECTION("its traffic has moved") {
    pool.misses["a"] = 3000;
  }
  SECTION("or goes on") {}
  pool.run(5, 3000);
  CHECK_THAT(*pool.last.arrivals, WithinRel(3000, 1e-6));
}

TEST_CASE("A restart with the clock set back does not bar reductions, nor forgetting", "[faults]") {
  Workers pool(8);
  pool.now = 1e9;
  pool.attach("gone", 100);
  REQUIRE(pool.run(8, 5000) == 6);
  pool.advisor.restore(pool.advisor.save());
  pool.switches.clear();
  pool.now = 0;
  CHECK(pool.run(10, 500) == 1);
  CHECK(pool.advisor.report(1e5).switches.empty());
}

TEST_CASE("Silence adds up over restarts, but not the time between them", "[faults]") {
  constexpr double hour = 3600;
  Workers pool(2);
  pool.run(3, 500);
  const auto known_after_a_run_of_ten_hours = [&] {
    pool.advisor.restore(pool.advisor.save());
    pool.advisor.report(pool.now += 100 * hour);
    return pool.advisor.report(pool.now += 10 * hour).controllers.contains("c");
  };
  CHECK(known_after_a_run_of_ten_hours());
  CHECK(known_after_a_run_of_ten_hours());
  SECTION("still silent") {
    CHECK_FALSE(known_after_a_run_of_ten_hours());
  }
  SECTION("heard again") {
    pool.run(1, 500);
    CHECK(known_after_a_run_of_ten_hours());
    CHECK(known_after_a_run_of_ten_hours());
  }
}

TEST_CASE("A cost that is no longer measured earns no reduction, and yields to a stated one",
          "[faults]") {
  const bool stated = GENERATE(false, true);
  const bool restart = GENERATE(false, true);
  Workers pool(8, std::string("objectives: {latency: 1s}\n") +
                      (stated ? "controllers: {c: {service: {time: 5ms}}}" : ""));
  pool.run(3, 1100);
  if (restart) pool.advisor.restore(pool.advisor.save());
  const auto untimed = [&](int minutes) {
    for (int i = 0; i < minutes; ++i) {
      count_on(pool.own.requests, 60 * 1100);
      pool.advisor.observe({.time = pool.now += 60,
                            .controllers = {{"c", {.requests = pool.own.requests, .workers = 8}}}});
      pool.last = pool.advisor.report(pool.now).controllers.at("c");
    }
    return pool.last.workers->recommended;
  };
  CHECK(untimed(10) == (stated && restart ? 7 : 8));
  CHECK(untimed(25 * 60) == (stated ? 7 : 8));
  CHECK(pool.last.capacity.has_value() == stated);
}

TEST_CASE("A polling core's costs from before a restart need its busy time", "[faults]") {
  Advisor advisor({}, {.calm = 300});
  double now = 0;
  const auto run = [&](int minutes, bool timed) {
    for (int i = 0; i < minutes; ++i) {
      now += 60;
      const CoreCounters core{.packets = 2e5 * now,
                              .batches = 1e4 * now,
                              .busy_seconds = timed ? Count(0.1 * now) : std::nullopt};
      advisor.observe({.time = now, .switches = {{"s", {.cores = {{{"1", core}, {"2", core}}}}}}});
      advisor.report(now);
    }
    return advisor.report(now).switches.at("s");
  };
  REQUIRE(run(20, true).advice->cores->recommended == 1);
  advisor.restore(advisor.save());
  CHECK(run(20, false).advice->cores->recommended == 2);
  CHECK_FALSE(run(25 * 60, false).capacity);
}

TEST_CASE("Traffic that is only stated can raise the advice, but not lower it", "[faults]") {
  const Report report = Advisor(partly(R"(
controllers: {c: {workers: 6, arrivals: 100, service: {time: 10us}}}
switches:
  roomy: {kind: polling, cores: 4, arrivals: 100kpps, service: {time: 1us}}
  tight: {kind: polling, cores: 1, arrivals: 1.5Mpps, service: {time: 1us}})"))
                            .report(0);
  CHECK(report.controllers.at("c").workers->recommended == 6);
  CHECK(report.switches.at("roomy").advice->cores->recommended == 4);
  CHECK(report.switches.at("tight").advice->cores->recommended == 2);
}

TEST_CASE("A restart with the clock set ahead keeps the advice", "[faults]") {
  Workers pool(2);
  REQUIRE(pool.run(3, 1999) == 3);
  pool.advisor.restore(pool.advisor.save());
  CHECK(pool.advisor.report(1e9).controllers.at("c").workers->recommended == 3);
}

TEST_CASE("A gap or a restart is not taken for a load that has come to rest", "[faults]") {
  Movement load;
  load.note_change(true, 0, 300);
  load.note_change(true, 400, 300);
  load.add(2000, 1e6, 300, false);
  CHECK(load.restless());
  load.add(2300, 1e6, 300, true);
  CHECK_FALSE(load.restless());
}

TEST_CASE("One wild total of spells or stalls leaves no trace in the fit", "[faults]") {
  const auto field =
      GENERATE(&CoreCounters::spell_packets, &CoreCounters::spell_batches,
               &CoreCounters::spell_seconds, &CoreCounters::stalls, &CoreCounters::stalled_seconds);
  const SwitchReport clean = after_seconds(8, [](auto&, int) {});
  const SwitchReport faulty = after_seconds(8, [&](CoreCounters& core, int t) {
    if (t >= 3) *(core.*field) += 0x1p32;
  });
  CHECK_THAT(*faulty.observation->capacity_lower,
             WithinRel(*clean.observation->capacity_lower, 0.02));
  CHECK_THAT(*faulty.traffic.latency, WithinRel(*clean.traffic.latency, 0.05));
}

TEST_CASE("Polling cores whose counters stand still are stale, and not idle", "[faults]") {
  CoreCounters last;
  const SwitchReport report = after_seconds(30, [&](CoreCounters& core, int t) {
    if (t > 5) core = last;
    last = core;
  });
  CHECK(report.observation->stale);
  CHECK_THAT(*report.traffic.arrivals, WithinRel(1e6, 1e-9));
  CHECK_THAT(report.notes.back(), Mentions("stand still"));
}

TEST_CASE("Port counts that lag are no fault", "[faults]") {
  const int refresh = GENERATE(2, 4, 7);
  Advisor advisor({}, {.calm = 30});
  for (int t = 0; t < 120; t += 3) {
    const CoreCounters core{.packets = 1e5 * t, .batches = 1e5 * t, .busy_seconds = 0.1 * t};
    const PortCounters port{.packets = 2e5 * (t - t % refresh)};
    advisor.observe(
        {.time = 1.0 * t,
         .switches = {{"s", {.cores = {{{"1", core}, {"2", core}}}, .ports = {{"p", port}}}}}});
    if (t < 90) continue;
    const SwitchReport report = advisor.report(t).switches.at("s");
    CHECK(report.advice->cores->recommended == 1);
    CHECK_THAT(fmt::format("{}", fmt::join(report.notes, " ")), !Mentions("no reduction"));
  }
}

TEST_CASE("An incomplete sample earns no reduction, and takes no worker away", "[faults]") {
  Workers pool(8);
  pool.run(1, 500);
  pool.own.incomplete = true;
  pool.own.workers = 4;
  CHECK(pool.run(20, 500) == 8);
  pool.own.incomplete = false;
  CHECK(pool.run(7, 500) == 1);
}

TEST_CASE("A count of workers from before a restart yields to a stated one", "[faults]") {
  Workers before(8);
  before.run(3, 500);
  const bool stated = GENERATE(false, true);
  Workers after(8, stated ? "controllers: {c: {workers: 2}}" : "{}");
  after.advisor.restore(before.advisor.save());
  after.own.workers.reset();
  after.run(3, 500);
  CHECK(after.last.workers->present == (stated ? 2 : 8));
}

TEST_CASE("An incomplete sample loses a core only if the others have its queues", "[faults]") {
  const auto sample = [](double time, int cores, int queues) {
    SwitchCounters device{.cores = std::map<std::string, CoreCounters>(), .incomplete = true};
    for (int id = 0; id < cores; ++id) (*device.cores)[std::to_string(id)].packets = 1e3 * time;
    for (int id = 0; id < queues; ++id)
      device.ports["p"].queues.push_back({.core = std::to_string(id % cores)});
    return Counters{.time = time, .switches = {{"s", device}}};
  };
  const bool moved = GENERATE(false, true);
  Advisor advisor;
  for (const double time : {5, 10}) advisor.observe(sample(time, 3, 3));
  for (const double time : {15, 20, 25}) advisor.observe(sample(time, 2, moved ? 3 : 2));
  const SwitchReport report = advisor.report(25).switches.at("s");
  CHECK(report.observation->stale != moved);
  CHECK(report.advice->cores->present == (moved ? 2 : 3));
  CHECK(advisor.save().find("incomplete") == std::string::npos);
}

TEST_CASE("A stated controller that fell silent holds its switch only until it would be forgotten",
          "[faults]") {
  Advisor advisor(partly("controllers: {c: {service: {time: 1ms}}}\n"
                         "switches: {s: {kind: polling, service: {time: 1us}, controller: c}}"),
                  {.calm = 30, .forget_after = 150});
  const auto cores_after = [&](int from, int to) {
    SwitchReport report;
    for (int time = from; time <= to; time += 5) {
      const CoreCounters core{.packets = 1e4 * time};
      Counters sample{.time = 1.0 * time};
      sample.switches["s"] = {.misses = 40.0 * time, .cores = {{{"1", core}, {"2", core}}}};
      if (time < 20) sample.controllers["c"].requests = 40.0 * time;
      advisor.observe(sample);
      report = advisor.report(time).switches.at("s");
    }
    return report.advice->cores->recommended;
  };
  CHECK(cores_after(5, 140) == 2);
  CHECK(cores_after(145, 300) == 1);
}

TEST_CASE("A switch whose last sample was half a one is forgotten like any other", "[faults]") {
  Advisor advisor;
  advisor.observe({.time = 0, .switches = {{"s", {.cores = {{{"1", {}}}}}}}});
  advisor.observe({.time = 5, .switches = {{"s", {}}}});
  CHECK(advisor.report(5).switches.at("s").observation->stale);
  CHECK(advisor.report(1e5).switches.empty());
}

TEST_CASE("A rise is not undone on the word of counters that count nothing", "[faults]") {
  daemon::Governor governor({.max = 8});
  daemon::Sight sight{
      .fresh = true, .evidence = true, .present = {2, {}, "2"}, .recommended = 4, .arrivals = 1e3};
  governor.step(sight, 0);
  REQUIRE(governor.step(sight, 60));
  governor.applied(60);
  sight.arrivals = 0;
  CHECK_FALSE(governor.step(sight, 600));
  sight.arrivals = 1e3;
  CHECK(governor.step(sight, 605).value().to.count == 2);
}

TEST_CASE("A sample's notes are not saved") {
  Advisor advisor;
  advisor.observe({.switches = {{"s", {.notes = {"of the hour"}}}},
                   .controllers = {{"c", {.notes = {"of the hour"}}}}});
  CHECK_THAT(advisor.save(), Mentions("\"s\"") && !Mentions("of the hour"));
}

TEST_CASE("Packets that a function keeps are not forwarded") {
  const std::string stated = R"(
functions: {f: {placement: aside, service: {time: 10us}, returns: 0.5}}
switches:
  a: {kind: fifo, arrivals: 8kpps, service: {time: 50us}, forward: {b: 0.5}, functions: {f: 0.4}}
  b: {kind: fifo, arrivals: 2kpps, service: {time: 50us}})";
  Scenario scenario(stated, stated);
  scenario.run(20);
  CHECK_THAT(entering_rate(scenario.advisor.network().switches.at("b")), WithinRel(2000, 0.06));
}

TEST_CASE("Forwarded packets go on through a switch without counters") {
  Advisor advisor(partly(R"(switches:
    a: {kind: fifo, forward: {b: 0.5}}
    b: {kind: fifo, service: {time: 50us}, forward: {c: 0.5}}
    c: {kind: fifo})"));
  for (const double t : {0.0, 5.0}) {
    advisor.observe({.time = t,
                     .switches = {{"a", {.packets = 4000 * t, .busy_seconds = 0.2 * t}},
                                  {"c", {.packets = 1500 * t, .busy_seconds = 0.1 * t}}}});
  }
  const Network unreported = advisor.network();
  CHECK_THAT(entering_rate(unreported.switches.at("c")), WithinRel(500, 1e-9));
  const Report report = advisor.report(5);
  CHECK_THAT(*report.switches.at("b").traffic.arrivals, WithinRel(2000, 1e-9));
  CHECK(report.switches.at("a").traffic.latency);
  CHECK(advisor.network() == unreported);
  advisor.observe({.time = 10, .switches = {{"a", {.packets = 25'000, .busy_seconds = 1.25}}}});
  CHECK_THAT(entering_rate(advisor.network().switches.at("a")), WithinRel(1000, 1e-9));
}

}  // namespace sojourn
