#include "model/fifo/bunching.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "model/fifo/transient.hpp"

namespace sojourn::fifo {
namespace {

/// Bursts fade at every station and every branching, so few upstream stations matter.
constexpr int kHops = 6;

/// Longer than a station remembers anything.
double longest_horizon(const Pooled& station) {
  const double idle = std::max(1 - station.load, 1e-3);
  return 8 * station.service.time * (2 + station.service.scv) / (idle * idle);
}

}  // namespace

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

Bunching::Bunching(const std::vector<Pooled>& stations, const std::vector<Stream>& streams)
    : shortest_(std::numeric_limits<double>::infinity()) {
  double longest = 0;
  for (const Pooled& station : stations) {
    shortest_ = std::min(shortest_, station.service.time / 4);
    longest = std::max(longest, longest_horizon(station));
  }
  points_ = static_cast<std::size_t>(std::log2(longest / shortest_)) + 2;
  table_.resize(stations.size() * points_);

  std::vector<bool> sends(stations.size());
  for (const Stream& stream : streams) sends[stream.from] = true;
  std::vector<double> response(table_.size());
  for (std::size_t index = 0; index < stations.size(); ++index) {
    if (!sends[index]) continue;
    const Pooled& station = stations[index];
    double horizon = shortest_;
    for (std::size_t entry = index * points_; entry < (index + 1) * points_; ++entry) {
      const Transient after = transient(station.service, station.load, horizon);
      table_[entry].own = station.variability * after.bunching;
      response[entry] = after.response;
      horizon *= 2;
    }
  }

  std::vector<double> arriving(table_.size());
  for (int hop = 0; hop < kHops; ++hop) {
    std::ranges::fill(arriving, 0);
    for (const Stream& stream : streams) {
      const double weight = stream.of_departures * stream.of_arrivals;
      for (std::size_t point = 0; point < points_; ++point) {
        const Parts& sent = table_[stream.from * points_ + point];
        arriving[stream.to * points_ + point] += weight * (sent.own + sent.inherited);
      }
    }
    for (std::size_t entry = 0; entry < table_.size(); ++entry) {
      table_[entry].inherited = response[entry] * arriving[entry];
    }
  }
}

Bunching::Parts Bunching::at(std::size_t station, double horizon) const {
  const double position =
      std::clamp(std::log2(horizon / shortest_), 0.0, static_cast<double>(points_ - 1));
  const std::size_t point = std::min(static_cast<std::size_t>(position), points_ - 2);
  const double past = position - static_cast<double>(point);
  const Parts& low = table_[station * points_ + point];
  const Parts& high = table_[station * points_ + point + 1];
  return {std::lerp(low.own, high.own, past), std::lerp(low.inherited, high.inherited, past)};
}

}  // namespace sojourn::fifo
