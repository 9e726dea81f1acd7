// Singh's chains against a sparse LU factorisation of the same states, and with huge buffers.

#include <algorithm>
#include <cmath>
#include <ctime>
#include <stdexcept>

#include <Eigen/SparseLU>
#include <fmt/core.h>

#include "bench/bench.hpp"
#include "model/buffered/buffered.hpp"
#include "model/buffered/truncation.hpp"
#include "sojourn/predict.hpp"

namespace sojourn::bench {
namespace {

using namespace buffered;

/// The balance equations of the levels up to `top`, with the first state's weight fixed at 1 in
/// place of its equation. A row of ones would fill the factors.
Eigen::SparseMatrix<double> balance_equations(const Process& process, int top) {
  std::vector<Level> levels(top + 1);
  std::vector<int> first{0};
  for (int number = 0; number <= top; ++number) {
    process.describe(number, levels[number]);
    first.push_back(first.back() + levels[number].states);
  }
  std::vector<Eigen::Triplet<double>> entries{{0, 0, 1}};
  for (int number = 0; number <= top; ++number) {
    const auto add = [&](const std::vector<Transition>& moves, int target) {
      for (const auto& [from, to, rate] : moves) {
        const int source = first[number] + from;
        if (source != 0) entries.emplace_back(source, source, -rate);
        if (first[target] + to != 0) entries.emplace_back(first[target] + to, source, rate);
      }
    };
    add(levels[number].within, number);
    if (number > 0) add(levels[number].down, number - 1);
    if (number < top) add(levels[number].up, number + 1);
  }
  Eigen::SparseMatrix<double> equations(first.back(), first.back());
  equations.setFromTriplets(entries.begin(), entries.end());
  return equations;
}

Eigen::VectorXd solve_sparse(const Eigen::SparseMatrix<double>& equations) {
  const Eigen::SparseLU<Eigen::SparseMatrix<double>> factors(equations);
  const Eigen::VectorXd weights = factors.solve(Eigen::VectorXd::Unit(equations.rows(), 0));
  return weights / weights.sum();
}

struct Case {
  Network network;
  Eigen::SparseMatrix<double> equations;
  /// The probability of an empty switch and controller, by levels.
  double empty = 0;
};

/// An unbounded controller queue is cut where 1e-9 lies beyond, the least that matches the table.
Case prepare(const Network& network) {
  const Chain chain =
      chain_of(network.switches.begin()->second, dedicated(network.controllers.begin()->second));
  const int top = controller_queue(chain, estimate_answers(chain)).reach(1e-9).high;
  const Window window{.data = {0, chain.data_buffer},
                      .requests = {0, chain.held_buffer.value_or(top)},
                      .control = chain.control_buffer,
                      .unbounded = !chain.held_buffer};
  const StateSpace space(chain, window);
  return {network, balance_equations(space.process(), window.requests.high),
          solve_levels(space.process(), 10'000).slabs.front().mass.front()};
}

/// All of `predict` against factorising and solving equations that are already set up.
double speedup(const Case& each) {
  if (std::abs(solve_sparse(each.equations)[0] / each.empty - 1) > 1e-5) {
    throw std::runtime_error("the two solvers disagree");
  }
  return cpu_seconds([&] { solve_sparse(each.equations); }) /
         cpu_seconds([&] { predict(each.network); });
}

std::vector<Result> against_sparse_lu() {
  std::vector<Case> cases;
  for (const Network& network : reference_networks("buffered")) cases.push_back(prepare(network));
  std::ranges::sort(cases, std::greater{}, [](const Case& each) { return each.equations.rows(); });
  std::vector<Result> results;
  results.reserve(5);
  for (std::size_t rank = 0; rank < 5; ++rank) {
    // The target is for the largest cases. The next show how the lead narrows with size.
    results.push_back({fmt::format("speed over sparse LU, {} states", cases[rank].equations.rows()),
                       speedup(cases[rank]), rank < 3 ? std::optional(10.0) : std::nullopt});
  }
  return results;
}

/// Every model with every buffer at 4,096, from half load to overload at switch and controller.
std::vector<Result> huge_buffers() {
  constexpr int slots = 4096;
  const Buffers split{.data = slots, .control = slots};
  const Buffers held{.data = slots, .control = slots, .held = slots};
  const Asic asic{{1e-3}, slots};
  std::vector<double> seconds;
  for (BufferedSwitch plane :
       {BufferedSwitch{.buffers = {.shared = slots}}, BufferedSwitch{.buffers = split},
        BufferedSwitch{.buffers = held}, BufferedSwitch{.buffers = split, .asic = asic},
        BufferedSwitch{.buffers = held, .asic = asic}}) {
    for (const double load : {0.5, 1.0, 2.0}) {
      for (const double controller_load : {0.5, 0.95, 2.0}) {
        plane.service.time = 1;
        plane.arrivals = load / (plane.asic ? 0.4 : 1.2);
        const double requests = 0.2 * plane.arrivals / std::max(load, 1.0);
        const Network network{.method = Method::qbd,
                              .controllers = {{"ctl", {.service = {controller_load / requests}}}},
                              .switches = {{"tor", {plane, 0.2, "ctl"}}}};
        const std::clock_t start = std::clock();
        predict(network);
        seconds.push_back(static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
      }
    }
  }
  return {{"buffers of 4,096: peak megabytes", peak_megabytes(), std::nullopt, 200},
          {"buffers of 4,096: median seconds", median(seconds)},
          {"buffers of 4,096: most seconds", std::ranges::max(seconds)}};
}

const Registration speed("buffered", against_sparse_lu);
const Registration memory("buffered-4096", huge_buffers);

}  // namespace
}  // namespace sojourn::bench
