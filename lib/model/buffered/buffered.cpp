#include "model/buffered/buffered.hpp"

#include <algorithm>
#include <cmath>

#include "model/bounded.hpp"

namespace sojourn::buffered {
namespace {

/// Arithmetic operations for one chain: about a second for the thesis's figures, and a tenth of
/// that for auto, which is searched on.
constexpr double exact_budget = 4e9;
constexpr double usual_budget = 4e8;
/// Keeps the probabilities of the controller's states from underflowing.
constexpr double rarest_miss = 1e-30;

/// Too little traffic for two packets ever to meet, and enough to measure one.
double lone_packets(const Chain& chain) {
  const double asic = chain.asic_buffer > 0 ? chain.asic_rate : chain.rate;
  const double answers = chain.controller.front() / std::max(chain.whole_cost.value_or(1), 1.0);
  return 1e-18 * std::min({chain.rate, asic, answers});
}

/// A shared buffer that told first passes from second ones would need their order as its state.
/// So any service may miss, with the chance that makes first passes miss in the right share, as
/// Mahmood does for an unbounded queue.
SteadyState miss_once(Chain& chain) {
  const double miss = chain.miss;
  Convergence convergence{.status = Convergence::Status::not_converged};
  SteadyState state;
  double chance = miss / (1 + miss);
  double chance_before = 0;
  double gap_before = 0;
  while (++convergence.iterations <= 30) {
    chain.miss = chance;
    state = solve_chain(chain, usual_budget);
    const double first = state.measures.data.admitted;
    const double gap = miss * first / (first + state.measures.control.admitted) - chance;
    convergence.residual = std::abs(gap) / chance;
    if (convergence.residual < std::max(1e-8, 10 * state.tolerance)) {
      convergence.status = state.measures.convergence.status;
      break;
    }
    const bool secant = convergence.iterations > 1 && gap != gap_before;
    const double step = secant ? gap * (chance - chance_before) / (gap_before - gap) : gap;
    chance_before = chance;
    gap_before = gap;
    chance = bounded(chance + step, miss / (1 + miss), miss);
  }
  state.measures.convergence = convergence;
  return state;
}

}  // namespace

Answering dedicated(const Controller& controller) {
  Answering answering{.rates = {}, .time = controller.service.time};
  for (int busy = 1; busy <= controller.workers; ++busy) {
    answering.rates.push_back(busy / controller.service.time);
  }
  return answering;
}

Chain chain_of(const Switch& device, const Answering& answering) {
  const auto& plane = std::get<BufferedSwitch>(device.plane);
  const double miss = device.miss > 0 ? std::max(device.miss, rarest_miss) : 0;
  Chain chain{.arrivals = plane.arrivals,
              .rate = 1 / plane.service.time,
              .miss = miss,
              .data_buffer = plane.buffers.shared ? *plane.buffers.shared : *plane.buffers.data,
              .control_buffer = plane.buffers.control.value_or(0),
              .held_buffer = plane.buffers.held,
              .controller = answering.rates};
  if (plane.asic) {
    chain.asic_buffer = plane.asic->buffer;
    chain.asic_rate = 1 / plane.asic->service.time;
    chain.asic_miss = miss;
    chain.miss = 1;
  }
  if (plane.encapsulation) chain.whole_cost = plane.encapsulation->time / answering.time;
  if (device.miss == 0) chain.open_answers = 0;
  chain.arrivals = std::max(chain.arrivals, lone_packets(chain));
  return chain;
}

Solution solve(const Switch& device, const Answering& answering, Method method) {
  Solution solution{.method = method, .chain = chain_of(device, answering)};
  if (method == Method::qbd) {
    solution.state = solve_chain(solution.chain, exact_budget);
  } else if (solution.chain.shared() && device.miss > 0) {
    solution.state = miss_once(solution.chain);
  } else {
    solution.state = solve_chain(solution.chain, usual_budget);
  }
  return solution;
}

double controller_demand(const Switch& device, const Solution& solution) {
  if (solution.method == Method::qbd && solution.chain.shared()) {
    return device.miss / (1 - device.miss);
  }
  return device.miss * solution.chain.whole_cost.value_or(1);
}

}  // namespace sojourn::buffered
