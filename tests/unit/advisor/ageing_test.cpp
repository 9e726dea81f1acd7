// What was learnt must not outlive what the counters show now.

#include "sojourn/advisor.hpp"
#include "sojourn/network_file.hpp"
#include "support/catch.hpp"

namespace sojourn {
namespace {

/// One core, on which a packet costs 0.5 us and a batch 1 us, times `dearer`.
struct AgeingCore {
  struct Phase {
    double rate = 0;
    double batch = 0;
    double dearer = 1;
    /// Shares of the packets, and of the time. Empty if not counted.
    Figure misses;
    Figure upcalls;
    Figure stalled;
  };

  explicit AgeingCore(const std::string& stated = "{}")
      : advisor(parse_network(stated, {.completeness = Completeness::partial})) {}

  Report run(double hours, const Phase& phase) {
    constexpr double step = 300;
    const double packets = phase.rate * step;
    const auto count = [](Count& total, Figure share, double of) {
      total = share ? Count(total.value_or(0) + *share * of) : std::nullopt;
    };
    for (const double end = now + 3600 * hours; now < end;) {
      count(core.packets, 1, packets);
      count(core.batches, 1 / phase.batch, packets);
      count(core.busy_seconds, phase.dearer * (0.5e-6 + 1e-6 / phase.batch), packets);
      count(core.upcalls, phase.upcalls, packets);
      count(core.upcall_seconds, phase.upcalls, 5e-6 * packets);
      count(core.stalls, phase.stalled, step / 1e-3);
      count(core.stalled_seconds, phase.stalled, step);
      count(misses, phase.misses, packets);
      advisor.observe(
          {.time = now += step, .switches = {{"s", {.misses = misses, .cores = {{{"1", core}}}}}}});
    }
    return advisor.report(now);
  }

  PollingSwitch plane() const {
    return std::get<PollingSwitch>(advisor.network().switches.at("s").plane);
  }

  Advisor advisor;
  CoreCounters core;
  Count misses;
  double now = 0;
};

TEST_CASE("A cost that rises as the load falls stays within the bounds") {
  const double dearer = GENERATE(1, 1.2, 1.35, 1.5, 2);
  const auto [rate, batch] =
      GENERATE(std::pair(3e5, 1.2), std::pair(5e5, 2.0), std::pair(3e4, 1.02));
  CAPTURE(dearer, rate);
  AgeingCore host;
  host.run(1, {.rate = 1.75e6, .batch = 15});
  const SwitchReport light = host.run(6, {rate, batch, dearer}).switches.at("s");
  const double truth = 1 / (dearer * (0.5e-6 + 1e-6 / 32));
  CHECK(light.observation->capacity_lower <= truth);
  if (dearer == 1) CHECK(light.observation->capacity_lower > 0.7 * truth);
}

TEST_CASE("Misses that are no longer counted follow the traffic, and then yield to stated ones") {
  AgeingCore host(R"(
controllers: {c: {service: {time: 240us}, workers: 1}}
switches: {s: {kind: polling, miss: 10%, controller: c}})");
  host.run(1, {.rate = 1e4, .batch = 1, .misses = 0.05});
  const auto workers = [&](double hours) {
    return host.run(hours, {.rate = 2e5, .batch = 1}).controllers.at("c").workers->recommended;
  };
  CHECK(workers(1) == 3);
  CHECK(workers(25) >= 5);
}

TEST_CASE("Stalls and upcalls that are no longer counted are dropped after a day") {
  AgeingCore host;
  host.run(1, {.rate = 3e5, .batch = 2, .upcalls = 0.01, .stalled = 0.1});
  host.run(1, {.rate = 3e5, .batch = 2});
  CHECK(host.plane().stalls.rate > 0);
  CHECK(host.plane().upcall.time > 0);
  host.run(24, {.rate = 3e5, .batch = 2});
  CHECK(host.plane().stalls.rate == 0);
  CHECK(host.plane().upcall.time == 0);
}

TEST_CASE("Stalls from before a restart yield to stated ones") {
  AgeingCore host("switches: {s: {kind: polling, stalls: {rate: 250, time: 1ms}}}");
  host.run(1, {.rate = 3e5, .batch = 2, .stalled = 0});
  REQUIRE(host.plane().stalls.rate == 0);
  host.advisor.restore(host.advisor.save());
  host.run(1, {.rate = 3e5, .batch = 2});
  CHECK(host.plane().stalls.rate == 250);
}

TEST_CASE("A controller's latency that is no longer counted gives no capacity after a day") {
  Advisor advisor;
  for (int minute = 1; minute <= 26 * 60; ++minute) {
    const Count latency = minute < 60 ? Count(0.6 * minute) : std::nullopt;
    advisor.observe(
        {.time = 60.0 * minute,
         .controllers = {{"c", {.requests = 6e3 * minute, .latency_seconds = latency}}}});
    if (minute % 780 == 0)
      CHECK(advisor.report(60 * minute).controllers.at("c").capacity.has_value() ==
            (minute == 780));
  }
}

}  // namespace
}  // namespace sojourn
