#include "model/fifo/jackson.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>
#include <numbers>

#include "model/fifo/routing.hpp"

namespace sojourn::fifo {
namespace {

constexpr std::size_t most_branches = 64;
constexpr double negligible = 1e-10;

/// One visit on one way through the network.
struct Branch {
  std::size_t visit = 0;
  /// The branch before it; 0 is the root, which stands for entering.
  std::size_t parent = 0;
  /// The share of all packets that come this way, and of all that end here.
  double reaching = 0;
  double leaving = 0;
  double time = 0;
};

/// The tree of ways, or nothing if it is too large.
std::vector<Branch> unfold(const Routes& routes, const std::vector<double>& times,
                           const std::vector<Link>& starts) {
  std::vector<Branch> tree{{.reaching = 1}};
  for (std::size_t index = 0; index < tree.size(); ++index) {
    for (const Link& link : index == 0 ? starts : routes.visits[tree[index].visit].next) {
      const double reaching = tree[index].reaching * link.share;
      if (reaching < negligible) {
        tree[index].leaving += reaching;
      } else {
        tree.push_back({link.to, index, reaching, reaching * leaving_share(routes.visits[link.to]),
                        times[link.to]});
      }
    }
    if (tree.size() > most_branches) return {};
  }
  return tree;
}

struct Point {
  double tail = 0;
  double density = 0;
};

/// Euler summation (Abate and Whitt, "Numerical Inversion of Laplace Transforms of Probability
/// Distributions", 1995), good to about nine digits.
Point invert(const std::vector<Branch>& tree, double time) {
  constexpr double damping = 21;
  constexpr int plain_rounds = 24;
  constexpr int averaged = 14;
  std::vector<std::complex<double>> passed(tree.size(), 1);
  Point partial;
  Point result;
  double weight = std::exp(damping / 2) / time / (1 << averaged);
  for (int k = 0; k <= plain_rounds + averaged; ++k) {
    const std::complex<double> s(damping / 2 / time, k * std::numbers::pi / time);
    std::complex<double> transform = tree[0].leaving;
    for (std::size_t index = 1; index < tree.size(); ++index) {
      const std::complex<double> stage = 1.0 + s * tree[index].time;
      passed[index] = passed[tree[index].parent] * std::conj(stage) / std::norm(stage);
      transform += tree[index].leaving * passed[index];
    }
    const double sign = (k % 2 == 0 ? 1 : -1) * (k == 0 ? 0.5 : 1);
    partial.tail += sign * ((1.0 - transform) / s).real();
    partial.density += sign * transform.real();
    if (k < plain_rounds) continue;
    result.tail += weight * partial.tail;
    result.density += weight * partial.density;
    weight *= static_cast<double>(plain_rounds + averaged - k) / (k - plain_rounds + 1);
  }
  return {std::clamp(result.tail, 0.0, 1.0), result.density};
}

/// Newton's method from `guess`, kept inside the bracket found so far.
double quantile(const std::vector<Branch>& tree, double share, double guess) {
  if (!(guess > 0) || std::isinf(guess)) return guess;
  double low = 0;
  double high = std::numeric_limits<double>::infinity();
  for (int step = 0; step < 60; ++step) {
    const auto [tail, density] = invert(tree, guess);
    (tail > 1 - share ? low : high) = guess;
    double next = guess + std::log(tail / (1 - share)) * tail / density;
    if (std::abs(next - guess) < 1e-9 * guess) return next;
    const bool inside = next > low && next < std::min(high, 4 * guess);
    if (!inside) next = std::min((low + high) / 2, 4 * guess);
    guess = next;
  }
  return guess;
}

}  // namespace

bool refine_jackson_latency(Traffic& traffic, const Routes& routes,
                            const std::vector<double>& times, const std::vector<Link>& starts,
                            const Questions& questions) {
  const std::vector<Branch> tree = unfold(routes, times, starts);
  if (tree.empty()) return false;
  traffic.latency_p99 = quantile(tree, 0.99, *traffic.latency_p99);
  for (auto& [share, latency] : traffic.percentiles) latency = quantile(tree, share, *latency);
  // Further from the mean, the estimate is already 0 or 1 and the transform would overflow.
  if (const double deadline = questions.deadline.value_or(0);
      deadline > 1e-12 * *traffic.latency && deadline < 1e12 * *traffic.latency) {
    traffic.within_deadline = 1 - invert(tree, deadline).tail;
  }
  return true;
}

}  // namespace sojourn::fifo
