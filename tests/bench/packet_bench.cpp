#include <random>

#include <fmt/core.h>

#include "bench/bench.hpp"
#include "sojourn/simulate.hpp"

namespace sojourn::bench {
namespace {

constexpr int packets_per_run = 2'000'000;

/// One core with the costs of a DPDK forwarder, at a share of its capacity.
Network four_rings(double load) {
  PollingSwitch plane{.service = {.time = 0.3e-6, .scv = 0}, .batch_time = 0.6e-6};
  plane.poll_time = 25e-9;
  const double capacity = 1 / (plane.service.time + (plane.batch_time + plane.poll_time) / 32);
  for (const char* port : {"a", "b", "c", "d"}) plane.ports[port].arrivals = load * capacity / 4;
  return {.switches = {{"vs", {.plane = plane}}}};
}

double draw_seconds() {
  std::mt19937_64 generator(1);
  std::exponential_distribution<double> exponential(1);
  return cpu_seconds([&] {
           double sum = 0;
           for (int i = 0; i < packets_per_run; ++i) sum += exponential(generator);
           [[maybe_unused]] const volatile double kept = sum;
         }) /
         packets_per_run;
}

std::vector<Result> run() {
  std::vector<Result> results;
  double draw = 0;
  for (const double load : {0.1, 0.3, 0.5, 0.7, 0.9}) {
    const Network network = four_rings(load);
    const double packet =
        cpu_seconds([&] { simulate(network, {.packets = packets_per_run}); }) / packets_per_run;
    draw = draw_seconds();
    results.push_back({.what = fmt::format("simulated packet / exponential draw, load {}", load),
                       .value = packet / draw,
                       .at_most = 1.5});
  }
  results.push_back({.what = "exponential draw, ns", .value = draw * 1e9});
  return results;
}

const Registration registration("packet", run);

}  // namespace
}  // namespace sojourn::bench
