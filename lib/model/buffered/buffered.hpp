#pragma once

// Buffered switches by Singh's chains (see chain.hpp). Seconds and packets per second.
//
// qbd keeps the thesis's figures: with a shared buffer a packet may miss again, and latency is
// content over throughput, which counts the time of packets that are later lost. In auto a packet
// misses once, and latency is that of delivered packets.

#include <optional>
#include <vector>

#include "model/buffered/steady_state.hpp"
#include "model/distribution.hpp"
#include "sojourn/network.hpp"
#include "sojourn/report.hpp"

namespace sojourn::buffered {

/// How a switch's controller serves it.
struct Answering {
  /// The rate of answers with 1, 2, ... requests from this switch; the last holds for more.
  std::vector<double> rates{1};
  /// The mean service time of a request.
  double time = 1;
};

/// An exponential controller that nothing else asks.
Answering dedicated(const Controller& controller);

struct Solution {
  Method method = Method::automatic;
  Chain chain;
  SteadyState state;
  /// Whether the controller is known to behave otherwise than the chain has it.
  bool rough = false;

  /// Requests per second that reach the controller.
  double requests() const { return state.measures.controller.admitted; }
};

/// The chain that `qbd` solves for a switch.
Chain chain_of(const Switch& device, const Answering& answering);

/// `method` is `automatic` or `qbd`.
Solution solve(const Switch& device, const Answering& answering, Method method);

/// Controller services per entering packet if none were lost, whole packets at their higher cost.
double controller_demand(const Switch& device, const Solution& solution);

/// What a request meets at a controller that nothing else asks.
ControllerReport report_dedicated(const Controller& controller, const Solution& solution);

/// `controller_delay` is absent for a dedicated controller, which the chain covers. The
/// `bottleneck` is relative: `asic`, or empty for the processor. It, the capacity, the load and
/// `stable` speak of the switch alone.
SwitchReport report_switch(const Switch& device, const Solution& solution,
                           const std::optional<Distribution>& controller_delay,
                           const Questions& questions);

}  // namespace sojourn::buffered
