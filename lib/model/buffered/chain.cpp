#include "model/buffered/chain.hpp"

#include <algorithm>

namespace sojourn::buffered {

double Chain::answer_rate(int asking, int outstanding) const {
  const double plain = controller[std::min<std::size_t>(asking, controller.size()) - 1];
  if (!whole_cost || outstanding <= *held_buffer) return plain;
  const double whole = 1 - static_cast<double>(*held_buffer) / outstanding;
  return plain / (1 + whole * (*whole_cost - 1));
}

StateSpace::StateSpace(const Chain& chain, const Window& window)
    : chain_(chain),
      window_(window),
      asic_states_(chain.asic_buffer + 1),
      gates_(asic_states_ * (window.by_requests ? window.data : window.requests).size()) {
  // Open answers let the control buffer rise and fall at will, so no order of states leads forward.
  if (chain.open_answers) gates_ = asic_states_ * (window.control + 1);
  if (window.by_requests || chain.open_answers) return;
  offsets_.push_back(gates_);
  for (int outstanding = window.requests.high; outstanding >= window.requests.low; --outstanding) {
    offsets_.push_back(offsets_.back() + asic_states_ * most_control(outstanding));
  }
}

int StateSpace::states() const {
  if (window_.by_requests) return gates_ * (window_.control + 1);
  return offsets_.empty() ? gates_ : offsets_.back();
}

int StateSpace::most_control(int outstanding) const {
  if (chain_.open_answers) return window_.control;
  return std::min(window_.control, outstanding - window_.requests.low);
}

int StateSpace::level_of(const State& state) const {
  return window_.by_requests ? state.outstanding - window_.requests.low
                             : window_.data.high - state.data;
}

int StateSpace::number_of(const State& state) const {
  if (window_.by_requests) {
    return state.control * gates_ + (state.data - window_.data.low) * asic_states_ + state.asic;
  }
  if (chain_.open_answers) return state.control * asic_states_ + state.asic;
  if (state.control == 0) {
    return (state.outstanding - window_.requests.low) * asic_states_ + state.asic;
  }
  return offsets_[window_.requests.high - state.outstanding] + (state.control - 1) * asic_states_ +
         state.asic;
}

void StateSpace::list(int level, std::vector<State>& states) const {
  states.clear();
  const auto add = [&](int data, int outstanding, int control) {
    for (int asic = 0; asic < asic_states_; ++asic) {
      states.push_back({asic, data, outstanding, control});
    }
  };
  const auto [fewest, most] = window_.requests;
  if (window_.by_requests) {
    for (int control = 0; control <= most_control(fewest + level); ++control) {
      for (int data = window_.data.low; data <= window_.data.high; ++data) {
        add(data, fewest + level, control);
      }
    }
    return;
  }
  const int data = window_.data.high - level;
  for (int outstanding = fewest; outstanding <= most; ++outstanding) add(data, outstanding, 0);
  for (int outstanding = most; outstanding >= fewest; --outstanding) {
    for (int control = 1; control <= most_control(outstanding); ++control) {
      add(data, outstanding, control);
    }
  }
}

double StateSpace::answers(const State& state) const {
  if (chain_.open_answers) return *chain_.open_answers;
  const int asking = state.outstanding - state.control;
  return asking > window_.requests.low ? chain_.answer_rate(asking, state.outstanding) : 0;
}

template <typename Add>
void StateSpace::add_arrivals(const State& state, Add add) const {
  const auto [asic, data, outstanding, control] = state;
  const int admitted = std::min(data + 1, window_.data.high);
  if (chain_.asic_buffer == 0) add(chain_.arrivals, {0, admitted, outstanding, control});
  if (asic < chain_.asic_buffer) add(chain_.arrivals, {asic + 1, data, outstanding, control});
  if (asic == 0) return;
  add(chain_.asic_rate * (1 - chain_.asic_miss), {asic - 1, data, outstanding, control});
  add(chain_.asic_rate * chain_.asic_miss, {asic - 1, admitted, outstanding, control});
}

template <typename Add>
void StateSpace::add_services(const State& state, Add add) const {
  const auto [asic, data, outstanding, control] = state;
  const int counted = chain_.open_answers ? 0 : 1;
  if (serves_data(state)) {
    add(chain_.rate * (1 - chain_.miss), {asic, data - 1, outstanding, 0});
    add(chain_.rate * chain_.miss,
        {asic, data - 1, outstanding + (can_request(state) ? counted : 0), 0});
  }
  if (control > 0) add(chain_.rate, {asic, data, outstanding - counted, control - 1});
  if (!can_answer(state)) {
    add(answers(state), {asic, data, outstanding - counted, control});
  } else if (chain_.shared()) {
    add(answers(state), {asic, data + 1, outstanding - counted, control});
  } else {
    add(answers(state), {asic, data, outstanding, control + 1});
  }
}

void StateSpace::describe(int number, Level& level) const {
  std::vector<State> states;
  list(number, states);
  level.states = static_cast<int>(states.size());
  level.within.clear();
  level.up.clear();
  level.down.clear();
  for (int from = 0; from < level.states; ++from) {
    const auto add = [&](double rate, const State& next) {
      if (rate == 0) return;
      const int step = level_of(next) - number;
      const Transition move{from, number_of(next), rate};
      if (step != 0) (step > 0 ? level.up : level.down).push_back(move);
      if (step == 0 && move.to != from) level.within.push_back(move);
    };
    add_arrivals(states[from], add);
    add_services(states[from], add);
  }
}

Process StateSpace::process() const {
  Process process{.gates = gates_,
                  .describe = [this](int number, Level& level) { describe(number, level); }};
  if (!window_.by_requests) {
    process.top = window_.data.size() - 1;
    return process;
  }
  const int varying = static_cast<int>(chain_.controller.size()) - window_.requests.low;
  process.regular_from = window_.control + std::max(varying, 1);
  if (window_.unbounded) return process;
  process.top = window_.requests.size() - 1;
  if (chain_.whole_cost) process.regular_from = std::max(*process.top, 1);
  return process;
}

}  // namespace sojourn::buffered
