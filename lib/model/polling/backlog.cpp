#include "model/polling/backlog.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "model/polling/root.hpp"

namespace sojourn::polling {
namespace {

constexpr double tiny = 1e-280;
constexpr double steepest = 80;

/// Sums over the counts below the limit, and the weight of the limit itself, to a common scale.
struct Body {
  double empty = 1;
  double some = 0;
  double first = 0;
  double pairs = 0;
  double unused = 0;
  double unused_squared = 0;
  double edge = 0;
};

Body sum_body(const BacklogDemand& demand, double odds, double ratio) {
  const double limit = demand.limit;
  // P(x + 1)·(x + 1) / P(x) is linear in x. The offset makes a lone train geometric.
  // It fades where the ratio is far below a Poisson's, to reach backlogs of almost only 0 or 1.
  const double natural = 3 * ratio * (limit + 1) * (1 + 1 / odds);
  const double offset =
      (demand.crowding * odds + 1 - 1 / demand.burst) * natural / std::sqrt(1 + natural * natural);
  const double slope = (ratio * (limit + 1) - offset) / limit;
  Body body{.unused = limit, .unused_squared = limit * limit};
  double weight = odds;
  for (int count = 1; count < demand.limit; ++count) {
    const double x = count;
    const double gap = limit - x;
    body.some += weight;
    body.first += weight * x;
    body.pairs += weight * (x * (x - 1));
    body.unused += weight * gap;
    body.unused_squared += weight * (gap * gap);
    weight *= (offset + slope * x) / (x + 1);
    if (weight < 1e-14 * body.pairs && ratio < 0.9) return body;
    if (weight > 1e100) {
      for (double* sum : {&body.empty, &body.some, &body.first, &body.pairs, &body.unused,
                          &body.unused_squared}) {
        *sum /= weight;
      }
      weight = 1;
    }
  }
  body.edge = weight;
  return body;
}

/// The mean overshoots, up and down, of a walk with two-sided geometric steps of this variance
/// whose stationary distribution has this ratio.
std::array<double, 2> overshoots(double ratio, double variance) {
  const double root = std::sqrt(ratio);
  const double above = (root - 1) * (root - 1) / (2 * root) + 1 / variance;
  const double u = 1 / (1 + above + std::sqrt(above * (above + 2)));
  const double minor = u * std::min(root, 1 / root);
  const double major = u * std::max(root, 1 / root);
  const double small = minor / (1 - minor);
  const double large = major * variance * (1 - minor) / (2 * u);
  return ratio < 1 ? std::array{small, large} : std::array{large, small};
}

/// The variance of one step of the walk while the ring is backlogged.
double step_variance(const BacklogDemand& demand, double decay) {
  // The ring's own visits vary only near its lower wall, so that much of the dispersion is left
  // out.
  const double tilt = decay * (demand.slots - demand.limit) / 3;
  const double lower = (1 + tilt / std::sqrt(1 + tilt * tilt)) / 2;
  const double steady = demand.dispersion * (1 - demand.work * lower / std::sqrt(demand.burst));
  const double least = 2 * demand.burst - 1 + demand.work * demand.service_scv;
  const double variance = std::max(least, std::min(steady, demand.most_dispersion)) *
                          std::max<double>(demand.arrivals, demand.limit);
  // Arrivals overshoot by more than a symmetric walk of their variance, trains most of all. This
  // matches the loss of a lone train.
  const double skew = 1 - 1 / (demand.burst + demand.service_scv / demand.limit + 0.5);
  const double reach = std::max(0.0, decay) * std::sqrt(variance / 2);
  return variance * (1 + skew * reach * (1 + reach));
}

double span_of(const BacklogDemand& demand) {
  return demand.slots + 1.0;
}

struct Trial {
  Backlog backlog;
  std::array<double, 2> error{};
};

Trial evaluate(const BacklogDemand& demand, double log_odds, double stretch) {
  Backlog x{.body = log_odds, .stretch = stretch};
  const double grown = std::exp(std::clamp(stretch, -50.0, 50.0));
  x.decay = std::clamp((grown - 1 / grown) / (2 * span_of(demand)), -steepest, steepest);
  const double ratio = std::exp(-x.decay);
  const double limit = demand.limit;
  const double depth = demand.slots - demand.limit;
  const Body body = sum_body(demand, std::exp(std::clamp(log_odds, -150.0, 100.0)), ratio);
  const auto [up, down] = overshoots(ratio, step_variance(demand, x.decay));

  // Weights are relative to the heavier end of the geometric part, so that none overflows.
  const GeometricRun run =
      body.edge > 0 ? geometric_run(std::abs(x.decay), depth + 1) : GeometricRun{};
  const double fall = body.edge > 0 ? std::exp(-std::min(std::abs(x.decay) * depth, 500.0)) : 0;
  const bool rising = x.decay < 0;
  const double inside = body.edge * std::exp(run.log_total);
  const double top = body.edge * (rising ? 1 : fall);
  const double low = rising ? fall : 1;
  const double scale = 1 / (low * (body.empty + body.some) + inside + top * up);
  const double below = low * scale;
  const double within = inside * scale;
  const double beyond = top * up * scale;
  const double partial = below * (body.empty + body.some);

  x.full = within + beyond;
  x.empty = below * body.empty;
  x.nonempty = below * body.some + x.full;
  x.taken = below * body.first + x.full * limit;
  x.taken_pairs = below * body.pairs + x.full * limit * (limit - 1);
  x.unused = below * body.unused;
  x.taken_variance = x.taken < x.unused ? x.taken_pairs + x.taken * (1 - x.taken)
                                        : below * body.unused_squared - x.unused * x.unused;
  const double height = rising ? depth - run.mean : run.mean;
  const double gap = rising ? run.mean : depth - run.mean;
  x.left = within * height + beyond * depth;
  x.room = within * gap + partial * depth;
  x.left_variance = within * run.variance + partial * within * height * height +
                    partial * beyond * depth * depth + within * beyond * gap * gap;
  x.lost = beyond * (1 + up);
  x.edge_flow = body.edge * below * up * (1 + up);
  x.lost_variance = x.lost * (up + (1 + up) * (within + partial));

  // Both logarithms vanish together; the first is sharp in light traffic, the second in heavy.
  const double removed = x.taken + x.lost;
  const double surplus = demand.arrivals - limit;
  const double floor = 1e-6 / span_of(demand);
  const double flow =
      std::log(removed / demand.arrivals * (x.lost + std::max(-surplus, 0.0) + floor) /
               (x.unused + std::max(surplus, 0.0) + floor));

  // The added square keeps both sides positive.
  const double pairs =
      x.taken < x.unused ? x.taken_pairs - x.taken * x.taken : x.taken_variance - x.taken;
  const double excess = pairs + x.lost_variance - x.lost + 2 * x.lost * (x.unused + x.room) +
                        2 * x.left * (x.unused + demand.idle_arrivals);
  const auto lifted = [](double variance, double mean) {
    return std::max(variance + 2 * mean * mean / (1 + mean), tiny);
  };
  double spread = std::log(lifted(excess, removed) / lifted(demand.excess, demand.arrivals));
  // A saturated ring's variance says nothing of its lower wall, which then mirrors the upper.
  const double saturation = x.lost / (x.lost + x.unused + tiny);
  if (saturation > 1e-12) {
    const double mirror = std::log(body.unused / (body.edge * down * (1 + down)) + tiny);
    spread += saturation * (mirror - spread);
  }
  x.misfit = std::sqrt(flow * flow + spread * spread);
  return {x, {flow, spread}};
}

using Slopes = std::array<double, 4>;

Slopes measure_slopes(const BacklogDemand& demand, const Trial& at) {
  constexpr double nudge = 1e-6;
  const auto by_body = evaluate(demand, at.backlog.body + nudge, at.backlog.stretch).error;
  const auto by_stretch = evaluate(demand, at.backlog.body, at.backlog.stretch + nudge).error;
  return {(by_body[0] - at.error[0]) / nudge, (by_stretch[0] - at.error[0]) / nudge,
          (by_body[1] - at.error[1]) / nudge, (by_stretch[1] - at.error[1]) / nudge};
}

/// One of Newton's steps, shortened up to `tries` times until it helps. False if it never does.
bool improve(const BacklogDemand& demand, int tries, Slopes& slopes, Trial& now) {
  auto& [a, b, c, d] = slopes;
  const auto [e0, e1] = now.error;
  const double determinant = a * d - b * c;
  if (!(std::abs(determinant) > tiny)) return false;
  const double body = (b * e1 - d * e0) / determinant;
  const double stretch = (c * e0 - a * e1) / determinant;
  double length = std::min({1.0, 3 / std::abs(body), 1.5 / std::abs(stretch)});
  for (int attempt = 0; attempt < tries; ++attempt, length /= 3) {
    const Trial next =
        evaluate(demand, now.backlog.body + length * body, now.backlog.stretch + length * stretch);
    if (!(next.backlog.misfit < now.backlog.misfit)) continue;
    // Broyden's update.
    const double norm = length * (body * body + stretch * stretch);
    const double miss0 = (next.error[0] - (1 - length) * e0) / norm;
    const double miss1 = (next.error[1] - (1 - length) * e1) / norm;
    slopes = {a + miss0 * body, b + miss0 * stretch, c + miss1 * body, d + miss1 * stretch};
    now = next;
    return true;
  }
  return false;
}

/// Slopes are measured afresh only when the old ones stop serving.
Backlog newton(const BacklogDemand& demand, const Backlog& start, double tolerance) {
  Trial now = evaluate(demand, start.body, start.stretch);
  Slopes slopes = start.slopes;
  for (int step = 0; step < 25 && now.backlog.misfit > tolerance; ++step) {
    const double before = now.backlog.misfit;
    improve(demand, 1, slopes, now);
    if (now.backlog.misfit <= std::max(tolerance, before * 0.5)) continue;
    slopes = measure_slopes(demand, now);
    if (!improve(demand, 5, slopes, now)) break;
  }
  now.backlog.slopes = slopes;
  return now.backlog;
}

/// Slow but sure. The flow is always met, and the variance as nearly as the family can.
Backlog bracket(const BacklogDemand& demand, double tolerance) {
  const Backlog start = guess_backlog(demand);
  Trial trial;
  double load = 0;
  const auto narrowness = [&](double narrow) {
    const auto flow = [&](double more) {
      trial = evaluate(demand, start.body + narrow + more, start.stretch + narrow - more);
      return trial.error[0];
    };
    load = rising_root(flow, load, 100, tolerance / 100);
    return -trial.error[1];
  };
  rising_root(narrowness, 0, 20, tolerance / 2);
  return trial.backlog;
}

}  // namespace

GeometricRun geometric_run(double decay, double count) {
  const double whole = decay * count;
  if (std::abs(whole) < 0.02 && std::abs(decay) < 0.02) {
    const double second = (count * count - 1) / 12;
    const double fourth = (count * count * count * count - 1) / 120;
    return {std::log(count) -
                decay * ((count - 1) / 2 - decay * (second / 2 - decay * decay * fourth / 24)),
            (count - 1) / 2 - decay * (second - decay * decay * fourth / 6),
            second - decay * decay * fourth / 2};
  }
  if (decay < 0) {
    const GeometricRun mirror = geometric_run(-decay, count);
    return {mirror.log_total - decay * (count - 1), count - 1 - mirror.mean, mirror.variance};
  }
  const double one = 1 / std::expm1(decay);
  const double all = whole > 200 ? 0 : 1 / std::expm1(whole);
  return {std::log((1 + one) / (1 + all)), one - count * all,
          one * (1 + one) - count * count * all * (1 + all)};
}

Backlog guess_backlog(const BacklogDemand& demand) {
  const double limit = demand.limit;
  const double dispersion = 1 + std::max(0.0, demand.excess / demand.arrivals);
  const double odds = std::min(demand.arrivals, 2 * limit) / dispersion;
  const double gated = (odds + (1 - 1 / dispersion) * limit) / (limit + 1);
  const double walk = 2 * (limit - demand.arrivals) / (demand.arrivals * dispersion);
  const double decay =
      walk > 0 ? std::min(walk, -std::log(std::min(gated, 0.999))) : -std::log1p(-walk);
  return {.body = std::log(odds), .stretch = std::asinh(decay * span_of(demand))};
}

Backlog fit_backlog(const BacklogDemand& demand, const Backlog& start, double tolerance) {
  const Backlog quick = newton(demand, start, tolerance);
  return quick.misfit <= tolerance ? quick : bracket(demand, tolerance);
}

}  // namespace sojourn::polling
