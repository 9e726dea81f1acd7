#include "model/polling/vacation.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "sojourn/error.hpp"

namespace sojourn::polling {
namespace {

constexpr double damping = 0.5;
constexpr double vacation_tolerance = 1e-11;
constexpr int most_iterations = 5000;

/// What the other rings mean to one ring.
struct Coupling {
  /// f: the chance that all others are empty when a visit ends.
  double alone = 1;
  /// 1/α: the mean length of a vacation that does take place.
  double vacation = 0;
  /// γ: the rate at which the core falls idle while this ring is empty.
  double idling = 0;
  /// The chance that the visit goes on to another waiting packet. It is 0 for batches of one.
  double staying = 0;
};

/// Sums over the stationary distribution of one ring's chain.
struct Chain {
  double idle = 1;     // (0, F)
  double empty = 0;    // (0, E)
  double last = 0;     // (1, P)
  double ready = 0;    // every (k, R)
  double serving = 0;  // every (k, P)
  double full = 0;
  double packets = 0;
  double packets_squared = 0;
  /// The sum of min(k, limit) over every (k, R).
  double batched = 0;
  double staying = 0;

  void scale(double factor) {
    for (double* sum :
         {&idle, &empty, &last, &ready, &serving, &full, &packets, &packets_squared, &batched}) {
      *sum *= factor;
    }
  }
  /// Equation 11.
  double empty_chance() const { return ready > 0 ? empty / (empty + ready) : 1; }
  /// The packets that a visit does serve, and those that it finds and should.
  double served() const { return serving / (serving - staying * (serving - last)); }
  double batch() const { return ready > 0 ? std::max(1.0, batched / ready) : 1; }
};

/// Equations 14 to 20.
Chain solve_chain(const RingLoad& ring, double total_rate, const Coupling& others) {
  const double lambda = ring.arrivals;
  const double rho = lambda * ring.service.time;
  const double f = others.staying + (1 - others.staying) * others.alone;
  const double waiting = lambda * others.vacation;
  // Scaled so that nothing is divided by γ + f·λ, which vanishes in overload.
  Chain chain{.idle = others.idling + others.alone * lambda,
              .empty = std::max(0.0, total_rate - others.alone * lambda),
              .staying = others.staying};
  chain.scale(1 / (chain.idle + chain.empty));
  double serving = chain.last = rho;
  double ready = chain.empty;
  for (int k = 1; k <= ring.slots; ++k) {
    ready = k < ring.slots ? waiting / (1 + f * waiting) * (ready + (1 - f) * serving)
                           : waiting * ready;
    const double level = serving + ready;
    chain.ready += ready;
    chain.serving += serving;
    chain.packets += k * level;
    chain.packets_squared += level * k * k;
    chain.batched += std::min(k, ring.limit) * ready;
    chain.full = k == ring.slots ? level : 0;
    serving = rho * level;
    if (level < 1e-200) break;
    if (level > 1e100) {
      chain.scale(1 / level);
      serving /= level;
      ready /= level;
    }
  }
  chain.scale(1 / (chain.idle + chain.empty + chain.ready + chain.serving));
  return chain;
}

/// Equations 10, 12 and 13. With batches, a vacation holds a batch of every ring that has packets,
/// and a visit goes on after each packet with the chance that gives the ring its mean batch.
Coupling couple(const CoreLoad& core, const std::vector<Chain>& chains, std::size_t own,
                double total_rate, double utilization) {
  Coupling result;
  double away = 0;
  double leaving = 0;  // 1 - f, summed so that it does not cancel in light traffic
  for (std::size_t j = 0; j < chains.size(); ++j) {
    if (j == own || chains[j].ready <= 0) continue;
    const double occupied = chains[j].ready / (chains[j].empty + chains[j].ready);
    away += core.rings[j].service.time * occupied * chains[j].served();
    leaving += result.alone * occupied;
    result.alone *= chains[j].empty_chance();
  }
  const Chain& chain = chains[own];
  const double service = core.rings[own].service.time;
  result.vacation = leaving > 0 ? away / leaving : service;
  const double behind = chain.serving - chain.last;
  if (behind > 0) result.staying = std::min(1.0, chain.serving * (1 - 1 / chain.batch()) / behind);
  const double inflow = total_rate * (1 - utilization) - result.alone * chain.last / service;
  result.idling = chain.empty > 0 ? std::clamp(inflow / chain.empty, 0.0, 1e6 / service) : 0;
  return result;
}

/// The paper gives the mean, by Little's law. The spread is that of one exponential turn for each
/// packet found and one for the packet itself.
RingSolution measure(const RingLoad& ring, const Chain& chain) {
  const double slots = ring.slots;
  const double kept = chain.serving / (ring.arrivals * ring.service.time);
  const double found = std::max(0.0, (chain.packets - slots * chain.full) / kept);
  const double spread =
      std::max(0.0, (chain.packets_squared - slots * slots * chain.full) / kept - found * found);
  const double mean = chain.packets / (ring.arrivals * kept);
  const double turn = mean / (found + 1);
  return {.loss = chain.full,
          .backlog = chain.packets,
          .latency = Distribution::gamma(mean, turn * turn * (spread + found + 1))};
}

double blend(double& value, double next) {
  const double before = value;
  value += damping * (next - value);
  return std::abs(next - before);
}

}  // namespace

void require_vacation_setting(const Switch& device) {
  const auto& plane = std::get<PollingSwitch>(device.plane);
  const auto refuse = [](bool present, const std::string& key, const std::string& what) {
    if (present) throw InputError(key, "method vacation has no " + what + "; use method auto");
  };
  refuse(plane.batch_time > 0, "batch_time", "cost per batch");
  refuse(plane.poll_time > 0, "poll_time", "time between visits");
  refuse(plane.burst > 1, "burst", "trains of packets");
  refuse(plane.upcall.share * plane.upcall.time > 0, "upcall", "upcalls");
  refuse(plane.stalls.rate * plane.stalls.time > 0, "stalls", "stalls");
  refuse(device.miss > 0, "miss", "controller");
  for (const auto& [name, port] : plane.ports) {
    refuse(port.service.value_or(plane.service).scv != 1,
           port.service ? "ports." + name + ".service.scv" : "service.scv",
           "service other than exponential (scv 1)");
  }
}

CoreSolution solve_vacation(const CoreLoad& core) {
  const std::size_t count = core.rings.size();
  double total_rate = 0;
  for (const RingLoad& ring : core.rings) total_rate += ring.arrivals;
  std::vector<Coupling> couplings;
  couplings.reserve(count);
  for (const RingLoad& ring : core.rings) {
    couplings.push_back({.alone = count > 1 ? 0.5 : 1,
                         .vacation = ring.service.time,
                         .idling = 0.5 / ring.service.time});
  }

  CoreSolution solution{.convergence = {.status = Convergence::Status::not_converged}};
  Convergence& state = solution.convergence;
  std::vector<Chain> chains(count);
  while (state.iterations < most_iterations && state.status != Convergence::Status::converged) {
    ++state.iterations;
    state.residual = 0;
    solution.utilization = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const Chain chain = solve_chain(core.rings[i], total_rate, couplings[i]);
      state.residual = std::max(state.residual, std::abs(chains[i].packets / chain.packets - 1));
      solution.utilization += chain.serving;
      chains[i] = chain;
    }
    for (std::size_t i = 0; i < count; ++i) {
      const Coupling next = couple(core, chains, i, total_rate, solution.utilization);
      Coupling& now = couplings[i];
      state.residual = std::max({state.residual, blend(now.alone, next.alone),
                                 blend(now.vacation, next.vacation) / next.vacation,
                                 blend(now.staying, next.staying)});
      blend(now.idling, next.idling);
    }
    if (state.residual < vacation_tolerance) state.status = Convergence::Status::converged;
  }

  solution.utilization = std::min(1.0, solution.utilization);
  for (std::size_t i = 0; i < count; ++i) {
    solution.rings.push_back(measure(core.rings[i], chains[i]));
    solution.batches += chains[i].serving / core.rings[i].service.time / chains[i].served();
  }
  return solution;
}

}  // namespace sojourn::polling
