#include <algorithm>

#include "bench/bench.hpp"
#include "sim/engine.hpp"
#include "sojourn/predict.hpp"

namespace sojourn::bench {
namespace {

constexpr double packets_per_run = 150'000;

/// One bare run, without the warm-up, replications and report of `simulate`, which would flatter
/// the solver.
double simulation_seconds(const Network& network) {
  const sim::Layout layout = sim::lay_out(network);
  const sim::Loads loads = sim::offered_loads(layout);
  const double span = packets_per_run / entering_rate(network.switches.begin()->second);
  return cpu_seconds([&] { sim::Engine(layout, loads, {}).advance(span); });
}

std::vector<Result> run() {
  std::vector<double> ratios;
  std::vector<double> solves;
  std::vector<double> simulations;
  for (const Network& network : reference_networks("polling_batch")) {
    solves.push_back(cpu_seconds([&] { predict(network); }));
    simulations.push_back(simulation_seconds(network));
    ratios.push_back(simulations.back() / solves.back());
  }
  return {{.what = "150,000 simulated packets / a solve, median case",
           .value = median(ratios),
           .at_least = 20},
          {.what = "the same, worst case", .value = std::ranges::min(ratios)},
          {.what = "median solve, ms", .value = median(solves) * 1e3},
          {.what = "median simulation, ms", .value = median(simulations) * 1e3}};
}

const Registration registration("polling", run);

}  // namespace
}  // namespace sojourn::bench
