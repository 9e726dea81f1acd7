#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <vector>

#include "model/fifo/routes.hpp"

namespace sojourn::fifo {

/// The linear equations of the routing matrix P, whose entry (i, j) is the share of visit i that
/// goes on to visit j. Without forwarding loops a solve is one sweep; with them it uses a sparse
/// LU factorisation. Vectors have an entry for each visit. The visits must outlive this.
class Routing {
 public:
  explicit Routing(const std::vector<Visit>& visits);
  Routing(const Routing&) = delete;
  Routing& operator=(const Routing&) = delete;
  ~Routing();

  /// Solves x = entering + x P: the rate of each visit. Infinite in a closed loop with traffic.
  std::vector<double> rates(std::vector<double> entering) const;

  /// The mean number of times that a packet beginning at `starts` makes each visit it can reach.
  std::map<std::size_t, double> passes(const std::vector<Link>& starts) const;

  /// Solves x = cost + P x: the mean cost from each visit until the packet leaves. Infinite where
  /// it may meet an infinite cost or a closed loop.
  std::vector<double> totals(std::vector<double> cost) const;

  /// The largest value among each visit and those that may follow it, as that visit's index.
  std::vector<std::size_t> worst_ahead(const std::vector<double>& values) const;

  /// Visits ordered so that links lead forward, except for those that close a loop.
  const std::vector<std::size_t>& order() const { return order_; }
  bool has_loops() const { return factors_ != nullptr; }
  /// Whether no packet ever leaves from this visit on.
  bool trapped(std::size_t visit) const { return trapped_[visit]; }

 private:
  struct Factors;

  void find_traps();
  void factorize();

  const std::vector<Visit>& visits_;
  std::vector<std::vector<std::size_t>> sources_;
  std::vector<std::size_t> order_;
  /// The position of each visit in `order_`.
  std::vector<std::size_t> rank_;
  std::vector<bool> trapped_;
  /// Trapped, and on a loop that nothing leads out of.
  std::vector<bool> endless_;
  std::unique_ptr<Factors> factors_;
};

/// The share of packets that leave the network after this visit.
double leaving_share(const Visit& visit);

}  // namespace sojourn::fifo
