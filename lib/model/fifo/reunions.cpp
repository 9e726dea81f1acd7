#include "model/fifo/reunions.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

namespace sojourn::fifo {
namespace {

/// One of the streams out of the controller whose answers are followed. Where the answers of
/// several controllers mix, the first is.
using Origin = std::optional<std::size_t>;

/// Whether `origin` is, or now becomes, that of `other`.
bool adopts(Origin& origin, const Origin& other, const Streams& streams) {
  if (!other) return false;
  if (!origin) origin = other;
  return streams.streams[*origin].from == streams.streams[*other].from;
}

/// The share of its origin's burst that is still to be seen in each stream.
std::vector<double> follow_answers(const Streams& streams, std::size_t points,
                                   const std::vector<double>& passes,
                                   std::vector<Origin>& origins) {
  std::vector<double> direct(passes.size());
  for (std::size_t index = 0; index < origins.size(); ++index) {
    if (!streams.streams[index].answers) continue;
    origins[index] = index;
    std::fill_n(&direct[index * points], points, streams.streams[index].of_departures);
  }
  std::vector<double> shares = direct;
  std::vector<double> before;
  for (int hop = 0; hop < most_hops; ++hop) {
    std::swap(before, shares);
    shares = direct;
    for (const auto& [in, out, of_in, of_out] : streams.passages) {
      if (streams.streams[out].answers || !adopts(origins[out], origins[in], streams)) continue;
      // Bunching counts pairs, so each packet of a pair takes the root of what is passed on.
      for (std::size_t point = 0; point < points; ++point) {
        shares[out * points + point] +=
            of_in * std::sqrt(passes[out * points + point]) * before[in * points + point];
      }
    }
  }
  return shares;
}

}  // namespace

std::vector<double> reunions(const Streams& streams, std::size_t points,
                             const std::vector<double>& made, const std::vector<double>& passes) {
  std::vector<Origin> origins(streams.streams.size());
  const std::vector<double> shares = follow_answers(streams, points, passes, origins);

  std::size_t stations = 0;
  for (const Stream& stream : streams.streams) stations = std::max(stations, stream.to + 1);
  std::vector<Origin> met(stations);
  std::vector<double> together(stations * points);
  for (std::size_t index = 0; index < origins.size(); ++index) {
    const std::size_t station = streams.streams[index].to;
    if (!adopts(met[station], origins[index], streams)) continue;
    for (std::size_t point = 0; point < points; ++point) {
      together[station * points + point] += shares[index * points + point];
    }
  }

  std::vector<double> extra(made.size());
  for (std::size_t index = 0; index < origins.size(); ++index) {
    const Stream& stream = streams.streams[index];
    if (!adopts(met[stream.to], origins[index], streams)) continue;
    const Stream& origin = streams.streams[*origins[index]];
    for (std::size_t point = 0; point < points; ++point) {
      const double share = shares[index * points + point];
      const double answered = share * origin.rate / origin.of_departures / stream.rate;
      const double burst = made[*origins[index] * points + point] / origin.of_departures;
      extra[index * points + point] =
          answered * burst * (together[stream.to * points + point] - share);
    }
  }
  return extra;
}

}  // namespace sojourn::fifo
