#include "model/buffered/steady_state.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "model/bounded.hpp"
#include "model/buffered/truncation.hpp"

namespace sojourn::buffered {
namespace {

constexpr std::array tolerances{1e-13, 1e-9, 1e-6, 1e-4};
/// Closer to saturation than this, rounding would decide the length of the controller's queue.
constexpr double full = 1 - 1e-9;

std::optional<SteadyState> solve_whole(const Chain& chain, double budget) {
  for (const double tolerance : tolerances) {
    if (auto measures = solve_truncated(chain, tolerance, budget)) {
      return SteadyState{std::move(*measures), tolerance};
    }
  }
  return std::nullopt;
}

Stage solve_asic(const Chain& chain) {
  return simple_queue(chain.arrivals, chain.asic_rate, chain.asic_buffer).solve();
}

SteadyState solve_behind_asic(Chain chain, double budget, bool exact) {
  const Stage asic = solve_asic(chain);
  chain.arrivals = asic.admitted * chain.asic_miss;
  chain.asic_buffer = 0;
  SteadyState state = solve_chain(chain, budget);
  state.measures.asic = asic;
  state.decomposed = state.decomposed || !exact;
  return state;
}

SteadyState solve_open(Chain chain, double answers, double budget) {
  chain.open_answers = answers;
  return solve_chain(chain, budget);
}

/// The rate of a controller whose queue never empties.
double saturated_rate(const Chain& chain) {
  return chain.controller.back() / chain.whole_cost.value_or(1);
}

/// The figures with a controller that falls ever further behind, if it does.
std::optional<SteadyState> solve_saturated(const Chain& chain, double budget) {
  if (chain.request_limit() || chain.open_answers) return std::nullopt;
  const double answers = saturated_rate(chain);
  const double arrivals = chain.arrivals * (chain.asic_buffer > 0 ? chain.asic_miss : 1);
  // Answers take at least this share of the processor, even from a control buffer of one.
  const double left =
      chain.shared() ? chain.rate : chain.rate * chain.rate / (chain.rate + answers);
  if (chain.miss * std::min(arrivals + (chain.shared() ? answers : 0), left) < full * answers) {
    return std::nullopt;
  }
  SteadyState state = solve_open(chain, answers, budget);
  Measures& measures = state.measures;
  if (measures.controller.admitted < full * answers) return std::nullopt;
  measures.controller.content = HUGE_VAL;
  measures.held = chain.held_buffer.value_or(0);
  measures.whole = chain.whole_cost ? measures.controller.admitted : 0;
  return state;
}

/// Switch and controller apart, each fed a Poisson stream by the other. It takes two long queues to
/// come here, and a controller that is seldom idle does answer as a Poisson stream.
SteadyState solve_apart(const Chain& chain, double budget) {
  SteadyState state;
  const auto surplus = [&](double answers) {
    state = solve_open(chain, answers, budget);
    Stage& controller = state.measures.controller;
    if (chain.request_limit()) controller = controller_queue(chain, controller.admitted).solve();
    return controller.admitted - answers;
  };
  // The secant method; the surplus falls, and is nearly linear.
  double before = estimate_answers(chain);
  double surplus_before = surplus(before);
  double answers = before + surplus_before / 2;
  Convergence convergence{.status = Convergence::Status::not_converged};
  while (++convergence.iterations < 40) {
    const double surplus_now = surplus(answers);
    convergence.residual = std::abs(surplus_now) / answers;
    if (convergence.residual < 1e-10 || surplus_now == surplus_before) {
      convergence.status = Convergence::Status::converged;
      break;
    }
    const double step = surplus_now * (answers - before) / (surplus_before - surplus_now);
    before = answers;
    surplus_before = surplus_now;
    answers = bounded(answers + step, answers / 2, std::min(2 * answers, chain.rate));
  }

  Measures& measures = state.measures;
  if (!chain.request_limit()) {
    const double requests = std::min(measures.controller.admitted, full * saturated_rate(chain));
    measures.controller = controller_queue(chain, requests).solve();
  }
  const double slots = chain.held_buffer.value_or(0);
  measures.held = std::min(measures.controller.content + measures.control.content, slots);
  measures.whole = 0;
  for (const Lump& lump : measures.controller.found) {
    if (chain.whole_cost && lump.mean >= slots) measures.whole += lump.rate;
  }
  measures.convergence = convergence;
  state.decomposed = true;
  return state;
}

}  // namespace

SteadyState solve_chain(const Chain& chain, double budget) {
  if (chain.asic_buffer > 0) {
    // An ASIC that is never full (Burke's theorem), or never idle, passes on a Poisson stream.
    const Stage asic = solve_asic(chain);
    if (chain.asic_miss == 0) return {.measures = {.asic = asic}};
    if (std::min(asic.lost / chain.arrivals, asic.low_edge) < tolerances.front()) {
      return solve_behind_asic(chain, budget, true);
    }
  }
  if (auto state = solve_saturated(chain, budget)) return std::move(*state);
  if (auto state = solve_whole(chain, budget)) return std::move(*state);
  if (chain.asic_buffer > 0) return solve_behind_asic(chain, budget, false);
  if (!chain.open_answers) return solve_apart(chain, budget);
  return solve_whole(chain, HUGE_VAL).value();
}

}  // namespace sojourn::buffered
