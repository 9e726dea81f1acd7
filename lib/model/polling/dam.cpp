#include "model/polling/dam.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "model/gamma.hpp"
#include "model/polling/backlog.hpp"

namespace sojourn::polling {
namespace {

constexpr std::size_t cells = 64;
/// The grid spans at most this many typical jumps, by when the density is geometric.
constexpr std::size_t spanned_jumps = 8;
constexpr double upper_stratum = 0.6;

/// E[(H - x)+] and E[(H - x)+²] / 2 at the edges of the cells.
struct Excess {
  std::array<double, cells + 1> first{};
  std::array<double, cells + 1> second{};
};

Excess tabulate(const Dam& dam, double width) {
  Excess excess;
  for (const Branch& branch : dam.jumps) {
    for (std::size_t n = 0; n <= cells; ++n) {
      const double x = static_cast<double>(n) * width;
      const auto m = upper_moments(branch, x);
      if (m[0] < 1e-60) break;
      excess.first[n] += branch.weight * std::max(0.0, m[1] - x * m[0]);
      excess.second[n] += branch.weight * std::max(0.0, m[2] - x * (2 * m[1] - x * m[0])) / 2;
    }
  }
  return excess;
}

/// The mass of each cell, where that of the empty store is 1.
std::array<double, cells> cell_masses(const Dam& dam, const Excess& excess, double width) {
  // How far into the cell `lag` above it a jump from a uniform level in one cell reaches.
  std::array<double, cells> reach{};
  const auto& second = excess.second;
  reach[0] = std::clamp(excess.first[0] - (second[0] - second[1]) / width, 0.0, width / 2);
  for (std::size_t lag = 1; lag < cells; ++lag) {
    reach[lag] =
        std::clamp((second[lag - 1] - 2 * second[lag] + second[lag + 1]) / width, 0.0, width);
  }
  // A grid too coarse for so steep a rise only has to rise steeply too.
  const double own = dam.busy_rate * reach[0] / dam.drain;
  const double gain = own < 0.5 ? 1 / (1 - own) : 4 * own;
  std::array<double, cells> mass{};
  for (std::size_t n = 0; n < cells; ++n) {
    double crossings = 0;
    for (std::size_t from = 0; from < n; ++from) crossings += mass[from] * reach[n - from];
    const double fresh = std::max(0.0, excess.first[n] - excess.first[n + 1]);
    mass[n] = gain * (dam.empty_rate * fresh + dam.busy_rate * crossings) / dam.drain;
  }
  return mass;
}

void add_level(Stratum& stratum, double mass, double mean, double variance) {
  stratum.mass += mass;
  stratum.first += mass * mean;
  stratum.second += mass * (mean * mean + variance);
}

}  // namespace

std::array<double, 4> upper_moments(const Branch& branch, double x) {
  const double shape = 1 / std::max(branch.scv, 1e-6);
  const double scale = branch.mean / shape;
  const GammaPoint point = gamma_at(shape, x / scale);
  std::array<double, 4> moments{point.tail};
  double edge = x * point.density;
  for (std::size_t n = 1; n < moments.size(); ++n) {
    moments[n] = scale * (shape + static_cast<double>(n - 1)) * moments[n - 1] + edge;
    edge *= x;
  }
  return moments;
}

DamSolution solve_dam(const Dam& dam) {
  double typical = 0;
  for (const Branch& branch : dam.jumps)
    typical = std::max(typical, branch.mean * std::max(1.0, branch.scv));
  const double span = std::min(dam.room, spanned_jumps * typical);
  const double width = span / cells;
  const Excess excess = tabulate(dam, width);
  const std::array<double, cells> mass = cell_masses(dam, excess, width);

  // Beyond the grid. Its weights shrink, so that a rising continuation cannot overflow.
  constexpr std::size_t stride = cells / spanned_jumps;
  const double beyond = mass.back() > 1e-250 ? (dam.room - span) / width : 0;
  const double decay = beyond > 0 ? std::log(mass[cells - 1 - stride] / mass.back()) / stride : 0;
  const double rise = std::max(0.0, -decay * beyond);
  const double shrink = std::exp(-rise);
  const double to_top = span < dam.room && beyond <= 0 ? 0 : std::exp(-decay * beyond - rise);

  DamSolution solution{.empty = shrink, .busy_rate = dam.busy_rate};
  const double split = upper_stratum * dam.room;
  double overflow = dam.empty_rate * excess.first.back();
  double spilled = dam.empty_rate * excess.second.back();
  for (std::size_t n = 0; n < cells; ++n) {
    const double level = (static_cast<double>(n) + 0.5) * width;
    add_level(solution.strata[level > split ? 1 : 0], shrink * mass[n], level, width * width / 12);
    const double near = excess.second[cells - 1 - n];
    const double far = excess.second[cells - n];
    overflow += dam.busy_rate * mass[n] * std::max(0.0, near - far) / width;
    spilled += dam.busy_rate * mass[n] * (near + far) / 2;
  }
  const double cut = std::clamp((split - span) / width, 0.0, beyond);
  for (std::size_t part = 0; part < 2; ++part) {
    const double from = part == 0 ? 0 : cut;
    const double count = (part == 0 ? cut : beyond) - from;
    if (count <= 1e-9) continue;
    const GeometricRun run = geometric_run(decay, count);
    add_level(solution.strata[part],
              mass.back() * std::exp(run.log_total - decay * (from + 1) - rise),
              span + (from + 0.5 + run.mean) * width, (run.variance + 1.0 / 12) * width * width);
  }

  const double total = solution.empty + solution.strata[0].mass + solution.strata[1].mass;
  solution.empty /= total;
  for (Stratum& stratum : solution.strata) {
    stratum = {stratum.mass / total, stratum.first / total, stratum.second / total};
  }
  solution.jumps = dam.empty_rate * solution.empty +
                   dam.busy_rate * (solution.strata[0].mass + solution.strata[1].mass);
  solution.overflow = overflow * to_top / total;
  const double level = solution.strata[0].first + solution.strata[1].first;
  solution.filling =
      std::max(0.0, dam.busy_rate * level * excess.first[0] + solution.jumps * excess.second[0] -
                        spilled * to_top / total);
  return solution;
}

}  // namespace sojourn::polling
