#pragma once

// The Markov chains of Singh, "Modelling and Performance Analysis of OpenFlow Switches in
// Software-Defined Networking", 2019: SE, SPE, SPI, HPE and HPI, as one chain with optional parts.
// Arrivals are Poisson, service is exponential, packets back from the controller preempt data,
// and a packet that meets a full buffer is lost. Rates are per second.

#include <optional>
#include <vector>

#include "model/buffered/levels.hpp"

namespace sojourn::buffered {

struct Chain {
  double arrivals = 0;
  /// Without an ASIC its buffer is 0, and arrivals go straight to the data buffer.
  int asic_buffer = 0;
  double asic_rate = 0;
  double asic_miss = 0;
  double rate = 0;
  /// The share of the packets served from the data buffer that go to the controller.
  double miss = 0;
  int data_buffer = 0;
  /// With 0, packets back from the controller share the data buffer.
  int control_buffer = 0;
  /// The most packets at the controller and in the control buffer together.
  std::optional<int> held_buffer;
  /// The controller's rate with 1, 2, ... requests from this switch; the last holds for more.
  std::vector<double> controller;
  /// Partial encapsulation: misses beyond `held_buffer` are not lost, and take the controller
  /// this many times as long.
  std::optional<double> whole_cost;
  /// If set, answers come as a Poisson stream of this rate and requests are not counted, as from
  /// a controller whose queue never empties.
  std::optional<double> open_answers;

  bool shared() const { return control_buffer == 0; }
  /// The most requests that can be outstanding.
  std::optional<int> request_limit() const { return whole_cost ? std::nullopt : held_buffer; }
  /// The rate of answers with `asking` requests at the controller, of `outstanding` in all.
  double answer_rate(int asking, int outstanding) const;
};

struct State {
  int asic = 0;
  int data = 0;
  /// At the controller or in the control buffer.
  int outstanding = 0;
  int control = 0;
};

struct Range {
  int low = 0;
  int high = 0;

  int size() const { return high - low + 1; }
  bool operator==(const Range&) const = default;
};

/// The states that a solve keeps, and which count makes the levels.
struct Window {
  Range data;
  /// `low` applies to the requests at the controller, `high` to all that are outstanding.
  Range requests;
  int control = 0;
  /// The level is the number outstanding, or else the number of free data slots. Either way the
  /// gates are the states with an empty control buffer, since only they serve data.
  bool by_requests = true;
  /// By requests only: `requests.high` is an estimate of their reach and no limit.
  bool unbounded = false;
};

/// A chain's states within a window, numbered as `solve_levels` needs them.
class StateSpace {
 public:
  /// Both must outlive this, as this must outlive its `process()`.
  StateSpace(const Chain& chain, const Window& window);

  Process process() const;
  int gates() const { return gates_; }
  /// In the largest level.
  int states() const;
  /// The states of a level, in the order of their numbers.
  void list(int level, std::vector<State>& states) const;

  /// The rate of answers in a state, whether or not they find room.
  double answers(const State& state) const;
  /// Whether the processor works on the data buffer.
  bool serves_data(const State& state) const {
    return state.control == 0 && state.data > window_.data.low;
  }
  bool can_request(const State& state) const {
    return chain_.open_answers || window_.unbounded || state.outstanding < window_.requests.high;
  }
  bool can_answer(const State& state) const {
    return chain_.shared() ? state.data < window_.data.high : state.control < window_.control;
  }

 private:
  int level_of(const State& state) const;
  int number_of(const State& state) const;
  int most_control(int outstanding) const;
  /// These call `add` with the rate and the next state of each transition.
  template <typename Add>
  void add_arrivals(const State& state, Add add) const;
  template <typename Add>
  void add_services(const State& state, Add add) const;
  void describe(int number, Level& level) const;

  const Chain& chain_;
  const Window& window_;
  int asic_states_;
  int gates_;
  /// By data: where the states with a given number outstanding and a busy control buffer begin.
  std::vector<int> offsets_;
};

}  // namespace sojourn::buffered
