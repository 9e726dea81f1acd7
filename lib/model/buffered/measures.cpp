#include "model/buffered/measures.hpp"

#include <algorithm>
#include <cstddef>

namespace sojourn::buffered {
namespace {

/// A count in some state: its mean and variance over a slab, and the lump that it belongs to.
struct Count {
  std::size_t lump = 0;
  double mean = 0;
  double variance = 0;
};

Count exactly(int count, int lowest = 0) {
  return {static_cast<std::size_t>(count - lowest), static_cast<double>(count)};
}

void offer(Stage& stage, double rate, bool room, const Count& ahead) {
  if (rate == 0) return;
  (room ? stage.admitted : stage.lost) += rate;
  if (!room) return;
  if (stage.found.size() <= ahead.lump) stage.found.resize(ahead.lump + 1);
  Lump& lump = stage.found[ahead.lump];
  lump = {lump.rate + rate, ahead.mean, ahead.variance};
}

class Tally {
 public:
  Tally(const Chain& chain, const Window& window)
      : chain_(chain), window_(window), space_(chain, window) {}

  void add(const Slab& slab, std::size_t position, Measures& measures) {
    space_.list(slab.level, states_);
    const double height = slab.mean - slab.level;
    for (std::size_t index = 0; index < states_.size(); ++index) {
      const State& state = states_[index];
      Count data = exactly(state.data, window_.data.low);
      Count outstanding = exactly(state.outstanding, window_.requests.low);
      if (window_.by_requests) {
        outstanding = {position, state.outstanding + height, slab.variance};
      } else {
        data = {position, state.data - height, slab.variance};
      }
      add_contents(state, data, outstanding, slab.mass[index], measures);
      add_flows(state, data, outstanding, slab.mass[index], measures);
    }
  }

 private:
  void add_contents(const State& state, const Count& data, const Count& outstanding, double mass,
                    Measures& measures) const {
    measures.asic.content += mass * state.asic;
    measures.data.content += mass * data.mean;
    measures.control.content += mass * state.control;
    if (!chain_.open_answers)
      measures.controller.content += mass * (outstanding.mean - state.control);
    measures.held += mass * std::min<double>(outstanding.mean, chain_.held_buffer.value_or(0));
    if (state.data > 0 || state.control > 0) measures.busy += mass;

    if (data.mean == window_.data.low) measures.data.low_edge += mass;
    if (data.mean == window_.data.high) measures.data.high_edge += mass;
    if (state.control == window_.control) measures.control.high_edge += mass;
    if (outstanding.mean - state.control == window_.requests.low)
      measures.controller.low_edge += mass;
    if (outstanding.mean == window_.requests.high) measures.controller.high_edge += mass;
  }

  void add_flows(const State& state, const Count& data, const Count& outstanding, double mass,
                 Measures& measures) const {
    double entering = chain_.arrivals;
    if (chain_.asic_buffer > 0) {
      offer(measures.asic, mass * entering, state.asic < chain_.asic_buffer, exactly(state.asic));
      entering = state.asic > 0 ? chain_.asic_rate * chain_.asic_miss : 0;
    }
    offer(measures.data, mass * entering, state.data < window_.data.high, data);
    if (space_.serves_data(state)) {
      const double misses = mass * chain_.rate * chain_.miss;
      offer(measures.controller, misses, space_.can_request(state), outstanding);
      if (chain_.whole_cost && outstanding.mean >= *chain_.held_buffer) measures.whole += misses;
    }
    offer(measures.control, mass * space_.answers(state), space_.can_answer(state),
          chain_.shared() ? data : exactly(state.control));
  }

  const Chain& chain_;
  const Window& window_;
  StateSpace space_;
  std::vector<State> states_;
};

}  // namespace

double Stage::ahead() const {
  double total = 0;
  double rate = 0;
  for (const Lump& lump : found) {
    total += lump.rate * lump.mean;
    rate += lump.rate;
  }
  return rate > 0 ? total / rate : 0;
}

Measures measure(const Chain& chain, const Window& window, const Stationary& stationary) {
  Measures measures{.convergence = stationary.convergence};
  Tally tally(chain, window);
  for (std::size_t position = 0; position < stationary.slabs.size(); ++position) {
    tally.add(stationary.slabs[position], position, measures);
  }
  return measures;
}

}  // namespace sojourn::buffered
