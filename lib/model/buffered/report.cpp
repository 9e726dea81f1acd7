#include <algorithm>
#include <cmath>
#include <limits>

#include <fmt/core.h>

#include "model/buffered/buffered.hpp"

namespace sojourn::buffered {
namespace {

/// By Little's law. `lone` is the time where nothing passes.
double time_in(const Stage& stage, double lone) {
  return stage.admitted > 0 ? std::max(stage.content / stage.admitted, lone) : lone;
}

/// The time in a stage with `servers`: a service, after a departure for each packet ahead that has
/// no server of its own to spare. Preemption stretches these alike, so the whole is scaled to
/// `mean`.
Distribution passage(const Stage& stage, double mean, int servers = 1) {
  if (std::isinf(mean)) return Distribution::unbounded();
  Distribution time;
  for (const Lump& lump : stage.found) {
    const double waited = std::max(lump.mean + 1 - servers, 0.0);
    const double steps = waited > 0 ? waited + lump.variance : 0;
    time.add(lump.rate, Distribution::from_cumulants(
                            1 + waited / servers, 1 + steps / servers / servers,
                            lump.variance > 0 ? 0 : 2 + 2 * waited / std::pow(servers, 3)));
  }
  if (time.empty()) return Distribution::gamma(mean, mean * mean);
  return time.condensed().scaled(mean / time.mean());
}

double controller_time(const Solution& solution) {
  const Chain& chain = solution.chain;
  const double fastest = 1 / chain.controller.front() * std::min(chain.whole_cost.value_or(1), 1.0);
  return time_in(solution.state.measures.controller, fastest);
}

Distribution controller_passage(const Solution& solution) {
  return passage(solution.state.measures.controller, controller_time(solution),
                 static_cast<int>(solution.chain.controller.size()));
}

/// Packets delivered per second without and after a visit to the controller.
struct Delivered {
  double hits = 0;
  double misses = 0;
};

Delivered delivered(const Switch& device, const Solution& solution) {
  const Measures& measures = solution.state.measures;
  const double first = (solution.chain.asic_buffer > 0 ? measures.asic : measures.data).admitted;
  const bool again = solution.method == Method::qbd && solution.chain.shared();
  return {first * (1 - device.miss), measures.control.admitted * (again ? 1 - device.miss : 1)};
}

/// The two passes of a miss through a shared buffer are alike if the controller answers before the
/// queue has changed. Stretching one and shrinking the other gives their sum that variance.
double shared_stretch(const Distribution& pass, double service, double controller_time) {
  const double memory = pass.variance() / service;
  return std::sqrt(std::max(memory - pass.mean(), 0.0) / (memory + controller_time));
}

Distribution latency_distribution(const Switch& device, const Solution& solution,
                                  const std::optional<Distribution>& controller_delay) {
  const Chain& chain = solution.chain;
  const Measures& measures = solution.state.measures;
  const double service = 1 / chain.rate;
  const auto time = [&](const Stage& stage) {
    return passage(stage, chain.shared() ? (stage.ahead() + 1) * service : time_in(stage, service));
  };
  Distribution first = time(measures.data);
  Distribution missed = first;
  if (chain.asic_buffer > 0) {
    first = passage(measures.asic, time_in(measures.asic, 1 / chain.asic_rate));
    missed = sum(first, missed).condensed();
  }
  const auto [hits, misses] = delivered(device, solution);
  Distribution latency;
  latency.add(hits, first);
  if (device.miss == 0) return latency;
  const Distribution away = controller_delay ? *controller_delay : controller_passage(solution);
  Distribution second = time(measures.control);
  if (chain.shared()) {
    const double moved =
        shared_stretch(first, service, away.mean()) * std::min(first.mean(), second.mean());
    missed = first.scaled(1 + moved / first.mean());
    second = second.scaled(1 - moved / second.mean());
  }
  missed = sum(missed, away).condensed();
  // Requests that a saturated controller has yet to answer are not lost.
  const double answered = measures.control.admitted + measures.control.lost;
  const double backlogged =
      std::isinf(missed.mean()) && answered > 0 ? solution.requests() / answered : 1;
  latency.add(std::max(misses * backlogged, std::numeric_limits<double>::min()),
              sum(missed, second).condensed());
  return latency;
}

double occupancy(const Solution& solution) {
  const Chain& chain = solution.chain;
  const Measures& measures = solution.state.measures;
  double fullest = measures.data.content / chain.data_buffer;
  const auto consider = [&](double content, int slots) {
    if (slots > 0) fullest = std::max(fullest, content / slots);
  };
  consider(measures.asic.content, chain.asic_buffer);
  consider(measures.control.content, chain.control_buffer);
  consider(measures.held, chain.held_buffer.value_or(0));
  return std::min(fullest, 1.0);
}

void add_capacity(SwitchReport& report, const Switch& device, const Solution& solution) {
  const Chain& chain = solution.chain;
  const bool again = solution.method == Method::qbd && chain.shared();
  const double passes =
      again ? 1 / (1 - device.miss) : (chain.asic_buffer > 0 ? device.miss : 1) + device.miss;
  report.capacity = chain.rate / passes;
  if (chain.asic_buffer > 0 && chain.asic_rate < *report.capacity) {
    report.capacity = chain.asic_rate;
    report.bottleneck = "asic";
  }
  report.load = entering_rate(device) > 0 ? entering_rate(device) / *report.capacity : 0;
  report.stable = *report.load < 1 - 1e-12;
}

void add_notes(SwitchReport& report, const Solution& solution) {
  if (solution.method == Method::qbd) {
    report.notes.emplace_back("Method qbd gives no percentiles; auto does.");
  }
  if (solution.rough) {
    report.notes.emplace_back(
        "A full held buffer changes the load on the controller, and a simulation saw too few "
        "requests to measure that, so the figures are rough.");
  }
  if (solution.state.decomposed) {
    report.notes.emplace_back(
        "Several long queues make the chain too large to solve whole, so they are solved apart and "
        "the figures are approximate.");
  } else if (solution.state.tolerance > 1e-9) {
    report.notes.push_back(fmt::format(
        "The chain is large, so states rarer than {:g} are left out.", solution.state.tolerance));
  }
}

}  // namespace

ControllerReport report_dedicated(const Controller& controller, const Solution& solution) {
  const Measures& measures = solution.state.measures;
  const double capacity = controller.workers / controller.service.time;
  const double services =
      solution.requests() + measures.whole * (solution.chain.whole_cost.value_or(1) - 1);
  ControllerReport report{.arrivals = solution.requests(),
                          .latency = controller_time(solution),
                          .utilization = std::clamp(services / capacity, 0.0, 1.0),
                          .capacity = capacity,
                          .stable = std::isfinite(measures.controller.content)};
  if (solution.method != Method::qbd)
    report.latency_p99 = controller_passage(solution).quantile(0.99);
  return report;
}

SwitchReport report_switch(const Switch& device, const Solution& solution,
                           const std::optional<Distribution>& controller_delay,
                           const Questions& questions) {
  const Chain& chain = solution.chain;
  const Measures& measures = solution.state.measures;
  SwitchReport report{.kind = std::string(kind_of(device)),
                      .method = std::string(name_of(solution.method)),
                      .miss = device.miss,
                      .convergence = measures.convergence};
  const auto [hits, misses] = delivered(device, solution);
  const double content = measures.asic.content + measures.data.content + measures.control.content;
  Traffic& traffic = report.traffic;
  if (solution.method == Method::qbd) {
    traffic.latency =
        hits + misses > 0 ? (content + measures.controller.content) / (hits + misses) : HUGE_VAL;
  } else {
    fill_latency(traffic, latency_distribution(device, solution, controller_delay), questions);
  }

  // The chain of a switch without traffic runs on a trickle, which is none of the switch's.
  traffic.arrivals = entering_rate(device);
  const double real = *traffic.arrivals / chain.arrivals;
  const double lost =
      measures.asic.lost + measures.data.lost + measures.controller.lost + measures.control.lost;
  traffic.loss = std::min(real * lost / chain.arrivals, 1.0);
  traffic.throughput = std::min(real * (hits + misses), *traffic.arrivals);
  traffic.backlog = real * content;
  traffic.occupancy = real * occupancy(solution);
  report.utilization = std::min(real * measures.busy, 1.0);
  report.requests = real * solution.requests();
  report.rule_install =
      chain.shared() ? time_in({.admitted = measures.data.admitted + measures.control.admitted,
                                .content = measures.data.content},
                               1 / chain.rate)
                     : time_in(measures.control, 1 / chain.rate);
  add_capacity(report, device, solution);
  add_notes(report, solution);
  return report;
}

}  // namespace sojourn::buffered
