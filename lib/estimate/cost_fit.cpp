#include <algorithm>
#include <cmath>
#include <limits>

#include "estimate/cost.hpp"
#include "network/limits.hpp"

namespace sojourn {
namespace {

// The standard deviation of log r: 95% of the prior lies within a factor of four of its median.
constexpr double prior_spread = 0.7;
constexpr int grid_steps = 40;
constexpr double grid_reach = 4;
// Saturation of one real configuration, measured again and again, varies by about this much.
constexpr double drift = 0.05;
// How far cores of one switch differ in log cost, through their traffic or their hardware.
constexpr double core_spread = 0.5;
// A spell starts on caches that a stall has just emptied. With real traffic it cost a tenth to a
// quarter more than saturation did; this is the least of that.
constexpr double spell_excess = 0.1;
// Two standard deviations give 95%.
constexpr double reach = 2;

/// One core's log cost at full batches for a given r, and how badly that explains its bins.
struct Line {
  double log_cost = 0;
  double variance = 0;
  double misfit = 0;
};

/// Generalised least squares. Two bins' biases are correlated by the ratio of their batches, or
/// else the fit would grow surer merely from being cut into more bins. That makes the bias a Markov
/// process along the bins, and a Kalman filter whitens the level's regressor and the data in a
/// pass.
Line fit_line(const CostEvidence& core, double ratio, int batch) {
  double weights = 0;
  double first = 0;
  double second = 0;
  double unit_state = 0;
  double level_state = 0;
  double state_variance = 0;
  double last_inverse_batch = 0;
  for (const auto& [index, bin] : core.bins()) {
    const double correlation =
        last_inverse_batch > 0 ? std::min(bin.inverse_batch / last_inverse_batch, 1.0) : 0;
    // Spells, which come first, have a bias of their own.
    last_inverse_batch = index < 0 ? 0 : bin.inverse_batch;
    unit_state *= correlation;
    level_state *= correlation;
    state_variance = 1 - correlation * correlation * (1 - state_variance);

    const double variance = bin.bias * bin.bias * state_variance + bin.noise();
    const double shape = std::log((1 + ratio * bin.inverse_batch) / (1 + ratio / batch));
    const double unit = 1 - bin.bias * unit_state;
    const double level =
        bin.log_cost - (index < 0 ? spell_excess : 0) - shape - bin.bias * level_state;
    weights += unit * unit / variance;
    first += unit * level / variance;
    second += level * level / variance;

    const double gain = state_variance * bin.bias / variance;
    unit_state += gain * unit;
    level_state += gain * level;
    state_variance *= 1 - gain * bin.bias;
  }
  return {first / weights, 1 / weights, std::max(0.0, second - first * first / weights)};
}

/// Moments, under the posterior, of log r and of one core's log cost at full batches.
struct Posterior {
  double log_ratio = 0;
  double log_cost = 0;
  double variance = 0;
  /// The regression of log r on the log cost.
  double slope = 0;
};

Posterior posterior(const std::vector<const CostEvidence*>& cores, const CostEvidence& focus,
                    const CostPrior& prior) {
  struct Point {
    double log_ratio;
    double log_weight;
    Line line;
  };
  std::vector<Point> grid;
  double best = -std::numeric_limits<double>::infinity();
  for (int i = -grid_steps; i <= grid_steps; ++i) {
    const double z = grid_reach * i / grid_steps;
    const double ratio = prior.ratio * std::exp(prior_spread * z);
    // Cores share their biases, so the one that has seen the most speaks for all.
    double misfit = 0;
    for (const CostEvidence* core : cores) {
      misfit = std::max(misfit, fit_line(*core, ratio, prior.batch).misfit);
    }
    grid.push_back({std::log(ratio), -(z * z + misfit) / 2, fit_line(focus, ratio, prior.batch)});
    best = std::max(best, grid.back().log_weight);
  }
  const auto mean = [&](auto term) {
    double weights = 0;
    double sum = 0;
    for (const Point& point : grid) {
      const double weight = std::exp(point.log_weight - best);
      weights += weight;
      sum += weight * term(point);
    }
    return sum / weights;
  };
  Posterior result{.log_ratio = mean([](const Point& p) { return p.log_ratio; }),
                   .log_cost = mean([](const Point& p) { return p.line.log_cost; })};
  const auto off = [&](const Point& p) { return p.line.log_cost - result.log_cost; };
  // Bins that scatter more than their errors allow widen the bounds.
  const double freedom = std::max(1.0, static_cast<double>(focus.bins().size()) - 1);
  const double scatter =
      std::max(1.0, mean([](const Point& p) { return p.line.misfit; }) / freedom);
  result.variance = drift * drift + mean([&](const Point& p) {
                      return off(p) * off(p) + scatter * p.line.variance;
                    });
  result.slope = mean([&](const Point& p) { return off(p) * (p.log_ratio - result.log_ratio); }) /
                 result.variance;
  return result;
}

/// The least that a packet was seen to cost, plus that figure's own noise. Larger batches are
/// never dearer.
double best_seen(const CostEvidence& core) {
  double best = std::numeric_limits<double>::infinity();
  for (const auto& [index, bin] : core.bins()) {
    best = std::min(best, bin.log_cost + reach * std::sqrt(bin.noise()));
  }
  return best;
}

/// Speeds against a core whose log cost is `common`, drawn towards 1 as far as they are uncertain.
std::vector<double> core_speeds(const std::vector<const CostEvidence*>& cores,
                                const std::vector<const CostEvidence*>& informed, double common,
                                double ratio, int batch) {
  std::vector<double> speeds;
  for (const CostEvidence* core : cores) {
    double offset = 0;
    if (std::ranges::find(informed, core) != informed.end()) {
      const Line line = fit_line(*core, ratio, batch);
      offset = (line.log_cost - common) / (1 + line.variance / (core_spread * core_spread));
    }
    speeds.push_back(std::clamp(std::exp(-offset), 0.01, 100.0));
  }
  return speeds;
}

}  // namespace

std::optional<CostFit> fit_costs(const std::vector<const CostEvidence*>& cores,
                                 std::size_t bottleneck, const CostPrior& prior) {
  const bool warm = std::ranges::any_of(cores, &CostEvidence::warm);
  std::vector<const CostEvidence*> informed;
  for (const CostEvidence* core : cores) {
    if (!core->bins().empty() && core->warm() == warm) informed.push_back(core);
  }
  if (informed.empty()) return std::nullopt;
  const auto wanted = std::ranges::find(informed, cores[bottleneck]);
  const CostEvidence& focus = wanted == informed.end() ? *informed.front() : **wanted;

  const Posterior fit = posterior(informed, focus, prior);
  const auto costs_at = [&](double log_cost) {
    const double ratio = std::exp(fit.log_ratio + fit.slope * (log_cost - fit.log_cost));
    const double service = std::clamp(std::exp(log_cost) / (1 + ratio / prior.batch),
                                      limits::shortest_time, limits::longest_time);
    return Costs{service, std::min(service * ratio, limits::longest_time)};
  };
  const double ceiling = best_seen(focus);
  const double estimate = std::min(fit.log_cost, ceiling);
  const double spread = reach * std::sqrt(fit.variance);
  const double dearest = std::max(std::min(estimate + spread, ceiling), estimate + drift);
  const double ratio = std::exp(fit.log_ratio);
  return CostFit{
      .estimate = costs_at(estimate),
      .dearest = costs_at(dearest),
      .cheapest = costs_at(estimate - spread),
      .speeds = core_speeds(cores, informed, fit_line(focus, ratio, prior.batch).log_cost, ratio,
                            prior.batch),
      .bounded = warm};
}

}  // namespace sojourn
