#include "model/fifo/bunching.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "model/fifo/reunions.hpp"
#include "model/fifo/transient.hpp"

namespace sojourn::fifo {
namespace {

/// Later arrivals prolong the delay that a packet causes. The factor and the power of the idle
/// share that stand for this are fitted to simulations of random networks.
constexpr double prolonged_factor = 2;
constexpr double idle_power = 2.0 / 3;
/// A burst builds a queue, so less of it gets through than of one more packet. Fitted likewise.
constexpr double passing_power = 1.5;

/// Longer than a station remembers anything.
double longest_horizon(const Pooled& station) {
  const double idle = std::max(1 - station.load, 1e-3);
  return 8 * station.service.time * (2 + station.service.scv) / (idle * idle);
}

Pooled pool(const Station& station, double load, const Wait& poisson) {
  Pooled pooled{.service = {1 / station.capacity(), station.service.scv}, .load = load};
  if (station.servers == 1 || load <= 0 || std::isinf(poisson.mean)) return pooled;
  const double chance = erlang_c(station.servers, load);
  pooled.contention = chance / load;
  pooled.variability = pooled.contention;
  if (const double excess = (station.service.scv - 1) / 2; std::abs(excess) > 1e-3) {
    const double waited = poisson.mean * (1 - load) / pooled.service.time;
    pooled.variability = std::clamp((waited - chance) / (load * excess), 0.0, 1.0);
  }
  return pooled;
}

}  // namespace

std::vector<Pooled> pool_stations(const Routes& routes, const Flows& flows,
                                  const std::vector<Wait>& poisson) {
  std::vector<Pooled> pooled;
  pooled.reserve(poisson.size());
  for (std::size_t index = 0; index < poisson.size(); ++index) {
    pooled.push_back(pool(routes.stations[index], flows.stations[index].load, poisson[index]));
  }
  return pooled;
}

// Without later arrivals the weight of a time would be the tail of a wait plus a residual service.
Horizons horizons(const Pooled& station, double wait_if_any) {
  const Service& service = station.service;
  std::array<double, 2> residuals{};
  residuals.fill(service.time * (1 + service.scv) / 2);
  if (service.scv > 1) residuals = balanced_phases(service).mean;
  const double backlog = prolonged_factor * std::max(wait_if_any, 1e-3 * service.time);
  const double prolonged = prolonged_factor / std::pow(1 - station.load, idle_power);
  Horizons result;
  for (const std::size_t phase : {0, 1}) {
    const double residual = prolonged * residuals[phase];
    // The tail of a sum of two exponentials divides by the difference of their means.
    double gap = backlog - residual;
    if (std::abs(gap) < 1e-6 * residual) gap = 1e-6 * residual;
    const double far = station.load * (residual + gap) / gap;
    result[2 * phase] = {(1 - far) / 2, residual};
    result[2 * phase + 1] = {far / 2, residual + gap};
  }
  return result;
}

Bunching::Bunching(const std::vector<Pooled>& stations, const Streams& streams)
    : shortest_(std::numeric_limits<double>::infinity()) {
  if (stations.empty()) return;
  double longest = 0;
  for (const Pooled& station : stations) {
    shortest_ = std::min(shortest_, station.service.time / 4);
    longest = std::max(longest, longest_horizon(station));
  }
  points_ = static_cast<std::size_t>(std::log2(longest / shortest_)) + 2;
  table_.resize(streams.streams.size() * points_);

  // Streams are ordered by their source, whose figures are so worked out once.
  std::vector<Transient> source(points_);
  std::vector<double> made(table_.size());
  std::vector<double> passes(table_.size());
  for (std::size_t index = 0; index < streams.streams.size(); ++index) {
    const Stream& stream = streams.streams[index];
    const Pooled& station = stations[stream.from];
    if (index == 0 || streams.streams[index - 1].from != stream.from) {
      for (std::size_t point = 0; point < points_; ++point) {
        source[point] = transient(station.service, station.load,
                                  std::ldexp(shortest_, static_cast<int>(point)));
      }
    }
    for (std::size_t point = 0; point < points_; ++point) {
      made[index * points_ + point] =
          stream.of_departures * station.variability * source[point].bunching;
      passes[index * points_ + point] = std::pow(source[point].response, passing_power);
    }
  }
  const std::vector<double> met = reunions(streams, points_, made, passes);
  for (std::size_t entry = 0; entry < table_.size(); ++entry)
    table_[entry].own = made[entry] + met[entry];

  std::vector<double> arriving(table_.size());
  for (int hop = 0; hop < most_hops; ++hop) {
    std::ranges::fill(arriving, 0);
    for (const Passage& passage : streams.passages) {
      for (std::size_t point = 0; point < points_; ++point) {
        const Parts& sent = table_[passage.in * points_ + point];
        arriving[passage.out * points_ + point] +=
            passage.of_in * passage.of_out * (sent.own + sent.inherited);
      }
    }
    for (std::size_t entry = 0; entry < table_.size(); ++entry) {
      table_[entry].inherited = passes[entry] * arriving[entry];
    }
  }
}

Bunching::Parts Bunching::over(std::size_t stream, const Horizons& felt) const {
  Parts total;
  for (const auto& [weight, time] : felt) {
    const double position =
        std::clamp(std::log2(time / shortest_), 0.0, static_cast<double>(points_ - 1));
    const std::size_t point = std::min(static_cast<std::size_t>(position), points_ - 2);
    const double past = position - static_cast<double>(point);
    const Parts& low = table_[stream * points_ + point];
    const Parts& high = table_[stream * points_ + point + 1];
    total.own += weight * (low.own + past * (high.own - low.own));
    total.inherited += weight * (low.inherited + past * (high.inherited - low.inherited));
  }
  return total;
}

}  // namespace sojourn::fifo
