#include "model/fifo/routing.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <ranges>
#include <utility>

#include <Eigen/SparseLU>

namespace sojourn::fifo {
namespace {

/// Depth-first reverse postorder, without recursion since chains may be long.
std::vector<std::size_t> forward_order(const std::vector<Visit>& visits) {
  std::vector<std::size_t> order;
  std::vector<bool> seen(visits.size());
  std::vector<std::pair<std::size_t, std::size_t>> stack;
  for (std::size_t root = 0; root < visits.size(); ++root) {
    if (seen[root]) continue;
    seen[root] = true;
    stack.emplace_back(root, 0);
    while (!stack.empty()) {
      auto& [visit, link] = stack.back();
      if (link == visits[visit].next.size()) {
        order.push_back(visit);
        stack.pop_back();
      } else if (const std::size_t to = visits[visit].next[link++].to; !seen[to]) {
        seen[to] = true;
        stack.emplace_back(to, 0);
      }
    }
  }
  std::ranges::reverse(order);
  return order;
}

/// Offers `claim` the visit `start`, and then all that lead to a visit which it took.
template <typename Claim>
void spread_back(const std::vector<std::vector<std::size_t>>& sources, std::size_t start,
                 Claim claim) {
  if (!claim(start)) return;
  std::vector<std::size_t> stack{start};
  while (!stack.empty()) {
    const std::size_t visit = stack.back();
    stack.pop_back();
    for (const std::size_t source : sources[visit]) {
      if (claim(source)) stack.push_back(source);
    }
  }
}

Eigen::Map<Eigen::VectorXd> as_vector(std::vector<double>& values) {
  return {values.data(), static_cast<Eigen::Index>(values.size())};
}

}  // namespace

struct Routing::Factors {
  Eigen::SparseLU<Eigen::SparseMatrix<double>> lu;
};

double leaving_share(const Visit& visit) {
  double rest = 1;
  for (const Link& link : visit.next) rest -= link.share;
  // Shares that add up to 1 may leave a rounding error, which is no way out.
  return rest > 1e-12 ? rest : 0;
}

Routing::Routing(const std::vector<Visit>& visits)
    : visits_(visits),
      sources_(visits.size()),
      order_(forward_order(visits)),
      rank_(visits.size()),
      trapped_(visits.size()),
      endless_(visits.size()) {
  bool loops = false;
  for (std::size_t rank = 0; rank < order_.size(); ++rank) rank_[order_[rank]] = rank;
  for (const std::size_t visit : order_) {
    for (const Link& link : visits[visit].next) {
      sources_[link.to].push_back(visit);
      loops = loops || rank_[link.to] <= rank_[visit];
    }
  }
  if (!loops) return;
  find_traps();
  factorize();
}

Routing::~Routing() = default;

void Routing::find_traps() {
  trapped_.assign(visits_.size(), true);
  for (std::size_t visit = 0; visit < visits_.size(); ++visit) {
    if (leaving_share(visits_[visit]) == 0) continue;
    spread_back(sources_, visit, [&](std::size_t reached) {
      const bool fresh = trapped_[reached];
      trapped_[reached] = false;
      return fresh;
    });
  }
  // Kosaraju's second pass labels each strongly connected component by its first visit.
  const std::size_t unlabelled = visits_.size();
  std::vector<std::size_t> component(visits_.size(), unlabelled);
  for (const std::size_t root : order_) {
    spread_back(sources_, root, [&](std::size_t reached) {
      if (component[reached] != unlabelled) return false;
      component[reached] = root;
      return true;
    });
  }
  std::vector<bool> open(visits_.size());
  for (std::size_t visit = 0; visit < visits_.size(); ++visit) {
    for (const Link& link : visits_[visit].next) {
      if (component[link.to] != component[visit]) open[component[visit]] = true;
    }
  }
  for (std::size_t visit = 0; visit < visits_.size(); ++visit) {
    endless_[visit] = trapped_[visit] && !open[component[visit]];
  }
}

// Closed loops would make I - P singular, so their links are left out and handled apart.
void Routing::factorize() {
  std::vector<Eigen::Triplet<double>> entries;
  const auto size = static_cast<int>(visits_.size());
  for (int visit = 0; visit < size; ++visit) {
    entries.emplace_back(visit, visit, 1);
    if (endless_[visit]) continue;
    for (const Link& link : visits_[visit].next) {
      entries.emplace_back(visit, static_cast<int>(link.to), -link.share);
    }
  }
  Eigen::SparseMatrix<double> matrix(size, size);
  matrix.setFromTriplets(entries.begin(), entries.end());
  factors_ = std::make_unique<Factors>();
  // Diagonal pivots keep the signs of an M-matrix, so no solution can come out negative.
  factors_->lu.setPivotThreshold(0);
  factors_->lu.compute(matrix);
}

std::vector<double> Routing::rates(std::vector<double> entering) const {
  if (!factors_) {
    for (const std::size_t visit : order_) {
      for (const Link& link : visits_[visit].next) {
        entering[link.to] += entering[visit] * link.share;
      }
    }
    return entering;
  }
  std::vector<double> rates(entering.size());
  as_vector(rates) = factors_->lu.transpose().solve(as_vector(entering));
  for (std::size_t visit = 0; visit < rates.size(); ++visit) {
    if (!endless_[visit] || rates[visit] <= 0) continue;
    spread_back(sources_, visit, [&](std::size_t reached) {
      if (!endless_[reached] || std::isinf(rates[reached])) return false;
      rates[reached] = HUGE_VAL;
      return true;
    });
  }
  return rates;
}

std::map<std::size_t, double> Routing::passes(const std::vector<Link>& starts) const {
  std::map<std::size_t, double> passes;
  if (factors_) {
    std::vector<double> entering(visits_.size());
    for (const Link& start : starts) entering[start.to] = start.share;
    const std::vector<double> all = rates(std::move(entering));
    for (std::size_t visit = 0; visit < all.size(); ++visit) {
      if (all[visit] > 0) passes.emplace_hint(passes.end(), visit, all[visit]);
    }
    return passes;
  }
  // Following only what can be reached keeps a network of many idle switches cheap.
  std::map<std::size_t, double> by_rank;
  for (const Link& start : starts) by_rank[rank_[start.to]] = start.share;
  for (const auto& [rank, count] : by_rank) {
    passes[order_[rank]] = count;
    if (count < 1e-12) continue;
    for (const Link& link : visits_[order_[rank]].next)
      by_rank[rank_[link.to]] += count * link.share;
  }
  return passes;
}

std::vector<double> Routing::totals(std::vector<double> cost) const {
  if (!factors_) {
    for (const std::size_t visit : std::views::reverse(order_)) {
      for (const Link& link : visits_[visit].next) cost[visit] += link.share * cost[link.to];
    }
    return cost;
  }
  std::vector<bool> unbounded(cost.size());
  for (std::size_t visit = 0; visit < cost.size(); ++visit) {
    if (!endless_[visit] && !std::isinf(cost[visit])) continue;
    cost[visit] = 0;
    spread_back(sources_, visit, [&](std::size_t reached) {
      const bool fresh = !unbounded[reached];
      unbounded[reached] = true;
      return fresh;
    });
  }
  std::vector<double> totals(cost.size());
  as_vector(totals) = factors_->lu.solve(as_vector(cost));
  for (std::size_t visit = 0; visit < totals.size(); ++visit) {
    if (unbounded[visit]) totals[visit] = HUGE_VAL;
  }
  return totals;
}

std::vector<std::size_t> Routing::worst_ahead(const std::vector<double>& values) const {
  const std::size_t unset = values.size();
  std::vector<std::size_t> worst(values.size(), unset);
  if (!factors_) {
    for (const std::size_t visit : std::views::reverse(order_)) {
      worst[visit] = visit;
      for (const Link& link : visits_[visit].next) {
        if (values[worst[link.to]] > values[worst[visit]]) worst[visit] = worst[link.to];
      }
    }
    return worst;
  }
  std::vector<std::size_t> ranking(values.size());
  std::iota(ranking.begin(), ranking.end(), 0);
  std::ranges::sort(ranking, {}, [&](std::size_t i) { return std::pair(-values[i], i); });
  for (const std::size_t visit : ranking) {
    spread_back(sources_, visit, [&](std::size_t reached) {
      if (worst[reached] != unset) return false;
      worst[reached] = visit;
      return true;
    });
  }
  return worst;
}

}  // namespace sojourn::fifo
