#include "model/fifo/streams.hpp"

#include <algorithm>
#include <map>
#include <tuple>

namespace sojourn::fifo {
namespace {

/// Packets per second from one visit to the next.
struct Hop {
  std::size_t from = 0;
  std::size_t to = 0;
  double rate = 0;
  std::size_t stream = 0;
};

std::vector<Hop> list_hops(const Routes& routes, const Flows& flows) {
  std::vector<Hop> hops;
  for (std::size_t from = 0; from < routes.visits.size(); ++from) {
    const double sent = flows.visits[from] * flows.stations[routes.visits[from].station].served();
    for (const auto& [to, share] : routes.visits[from].next) {
      if (sent * share > 0 && flows.visits[to] > 0) hops.push_back({from, to, sent * share});
    }
  }
  std::ranges::sort(hops, {}, [&](const Hop& hop) {
    return std::tuple(routes.visits[hop.from].station, routes.visits[hop.to].station, hop.from,
                      hop.to);
  });
  return hops;
}

}  // namespace

Streams find_streams(const Routes& routes, const Flows& flows) {
  Streams result{.feeds = std::vector<std::vector<Feed>>(routes.visits.size())};
  std::vector<Hop> hops = list_hops(routes, flows);
  std::vector<bool> is_controller(routes.stations.size());
  for (const auto& [name, station] : routes.controllers) is_controller[station] = true;
  std::vector<Stream>& streams = result.streams;
  for (Hop& hop : hops) {
    const std::size_t from = routes.visits[hop.from].station;
    const std::size_t to = routes.visits[hop.to].station;
    if (streams.empty() || streams.back().from != from || streams.back().to != to) {
      streams.push_back({from, to, is_controller[from]});
    }
    hop.stream = streams.size() - 1;
    Stream& stream = streams.back();
    stream.rate += hop.rate;
    stream.of_departures =
        stream.rate / (flows.stations[from].arrivals * flows.stations[from].served());
    stream.of_arrivals = stream.rate / flows.stations[to].arrivals;
    std::vector<Feed>& feeds = result.feeds[hop.to];
    if (feeds.empty() || feeds.back().stream != hop.stream) feeds.push_back({hop.stream});
    feeds.back().share += hop.rate / flows.visits[hop.to];
  }

  std::map<std::size_t, double> entered;
  for (std::size_t index = 0; index < hops.size(); ++index) {
    const Hop& hop = hops[index];
    for (const Feed& feed : result.feeds[hop.from]) entered[feed.stream] += hop.rate * feed.share;
    if (index + 1 < hops.size() && hops[index + 1].stream == hop.stream) continue;
    for (const auto& [in, rate] : entered) {
      result.passages.push_back(
          {in, hop.stream, rate / streams[in].rate, rate / streams[hop.stream].rate});
    }
    entered.clear();
  }
  return result;
}

}  // namespace sojourn::fifo
