#include "model/fifo/many_servers.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

#include <Eigen/LU>

namespace sojourn::fifo {
namespace {

using Eigen::MatrixXd;
using Eigen::RowVectorXd;
using Eigen::VectorXd;

/// A pool of servers whose mean service time is 1.
struct Pool {
  int servers = 0;
  double load = 0;

  double arrivals() const { return servers * load; }
  double exponential_wait() const { return erlang_c(servers, load) / (servers - arrivals()); }
};

/// How service variability changes the wait depends on little but the chance of waiting (the
/// Halfin-Whitt limit). So a large pool, or one too idle or too full to solve without
/// cancellation, is stood in for by one with about the same chance.
Pool stand_in(int servers, double load, double chance) {
  constexpr int most_servers = 24;
  const double wanted = std::clamp(chance, 1e-6, 0.9995);
  if (servers <= most_servers && wanted == chance) return {servers, load};
  Pool pool{.servers = std::min(servers, most_servers)};
  double low = 0;
  double high = 1;
  for (int halving = 0; halving < 40; ++halving) {
    pool.load = (low + high) / 2;
    (erlang_c(pool.servers, pool.load) < wanted ? low : high) = pool.load;
  }
  return pool;
}

double constant_service_wait(const Pool& pool) {
  const double c = pool.servers;
  const double a = pool.arrivals();
  double queue = (a * a - c * (c - 1)) / (2 * (c - a));
  for (int k = 1; k < pool.servers; ++k) {
    const std::complex<double> unity = std::polar(1.0, 2 * std::numbers::pi * k / c);
    std::complex<double> root = 0;
    for (int step = 0; step < 50; ++step) {
      const std::complex<double> image = unity * std::exp(pool.load * (root - 1.0));
      const std::complex<double> change = (image - root) / (1.0 - pool.load * image);
      root += change;
      if (std::norm(change) < 1e-28) break;
    }
    queue += (1.0 / (1.0 - root)).real();
  }
  return queue / a;
}

/// The level is the number of packets, and the phase the number of them in slow service.
class TwoPhasePool {
 public:
  TwoPhasePool(const Pool& pool, double scv)
      : servers_(pool.servers), arrivals_(pool.arrivals()), phases_(balanced_phases({1, scv})) {}

  Wait wait() const {
    // Going up, `below` turns a level's probabilities into the total of all lower levels, and
    // `censored` holds its rates with the excursions below folded in.
    VectorXd below = VectorXd::Zero(1);
    MatrixXd censored = local(0);
    for (int level = 1; level <= servers_; ++level) {
      const MatrixXd time_below = finish(level) * (-censored).inverse();
      below = time_below * (below.array() + 1).matrix();
      censored = local(level) + time_below * start(level - 1);
    }
    const MatrixXd down = finish(servers_) * start(servers_ - 1) / arrivals_;
    const MatrixXd ratio = rate_matrix(down);
    const MatrixXd tail = (identity() - ratio).inverse();
    const VectorXd queued = tail.rowwise().sum();
    MatrixXd balance = censored + ratio * down;
    balance.col(0) = below + queued;
    RowVectorXd term = balance.inverse().row(0);

    // The factorial moments of the queue are those of the wait, by the distributional Little's law.
    const double chance = term.dot(queued);
    const MatrixXd step = ratio * tail / arrivals_;
    std::array<double, 3> moments{};
    for (int k = 1; k <= 3; ++k) {
      term = k * term * step;
      moments[k - 1] = term.dot(queued) / chance;
    }
    return {.mean = moments[0] * chance,
            .chance = chance,
            .second = moments[1] / std::pow(moments[0], 2),
            .third = moments[2] / std::pow(moments[0], 3)};
  }

 private:
  MatrixXd identity() const { return MatrixXd::Identity(servers_ + 1, servers_ + 1); }

  /// An arrival finds `busy` servers and starts its service.
  MatrixXd start(int busy) const {
    MatrixXd rates = MatrixXd::Zero(busy + 1, busy + 2);
    for (int slow = 0; slow <= busy; ++slow) {
      rates(slow, slow) = arrivals_ * phases_.share[0];
      rates(slow, slow + 1) = arrivals_ * phases_.share[1];
    }
    return rates;
  }

  MatrixXd finish(int busy) const {
    MatrixXd rates = MatrixXd::Zero(busy + 1, busy);
    for (int slow = 0; slow < busy; ++slow) {
      rates(slow, slow) = (busy - slow) / phases_.mean[0];
      rates(slow + 1, slow) = (slow + 1) / phases_.mean[1];
    }
    return rates;
  }

  MatrixXd local(int busy) const {
    MatrixXd rates = MatrixXd::Zero(busy + 1, busy + 1);
    for (int slow = 0; slow <= busy; ++slow) {
      rates(slow, slow) = -arrivals_ - (busy - slow) / phases_.mean[0] - slow / phases_.mean[1];
    }
    return rates;
  }

  /// Logarithmic reduction (Latouche and Ramaswami, 1993).
  MatrixXd rate_matrix(const MatrixXd& down_rates) const {
    const MatrixXd holding = (-local(servers_)).inverse();
    MatrixXd up = arrivals_ * holding;
    MatrixXd down = holding * down_rates;
    MatrixXd first_passage = down;
    MatrixXd away = up;
    for (int doubling = 0; doubling < 40 && away.sum() > 1e-15; ++doubling) {
      const MatrixXd stay = (identity() - up * down - down * up).inverse();
      up = stay * (up * up);
      down = stay * (down * down);
      first_passage += away * down;
      away *= up;
    }
    return arrivals_ * (-local(servers_) - arrivals_ * first_passage).inverse();
  }

  int servers_;
  double arrivals_;
  Phases phases_;
};

}  // namespace

Wait many_server_wait(const Station& station, double load, const Wait& pooled) {
  const double chance = erlang_c(station.servers, load);
  const double exponential = chance / (station.capacity() * (1 - load));
  const double scv = station.service.scv;
  // Any rarer, and the moments of the wait would leave the range of a double.
  if (chance < 1e-100) return {};
  if (scv == 1) return {.mean = exponential, .chance = chance};

  const Pool pool = stand_in(station.servers, load, chance);
  if (scv < 1) {
    const double constant = constant_service_wait(pool) / pool.exponential_wait();
    return {.mean = exponential * (1 + scv) / (2 * scv + (1 - scv) / constant),
            .chance = chance,
            .second = pooled.second,
            .third = pooled.third};
  }
  Wait wait = TwoPhasePool(pool, scv).wait();
  wait.mean *= exponential / pool.exponential_wait();
  wait.chance = std::min(1.0, wait.chance * chance / erlang_c(pool.servers, pool.load));
  return wait;
}

}  // namespace sojourn::fifo
