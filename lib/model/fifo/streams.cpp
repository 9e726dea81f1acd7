#include "model/fifo/streams.hpp"

#include <algorithm>
#include <map>
#include <utility>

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
  std::ranges::stable_sort(hops, {}, [&](const Hop& hop) {
    return std::pair(routes.visits[hop.from].station, routes.visits[hop.to].station);
  });
  return hops;
}

}  // namespace

Streams find_streams(const Routes& routes, const Flows& flows) {
  Streams result{.feeds = std::vector<std::vector<Feed>>(routes.visits.size())};
  std::vector<Hop> hops = list_hops(routes, flows);
  std::vector<double> rates;
  for (Hop& hop : hops) {
    const std::size_t from = routes.visits[hop.from].station;
    const std::size_t to = routes.visits[hop.to].station;
    if (rates.empty() || result.streams.back().from != from || result.streams.back().to != to) {
      result.streams.push_back({from, to});
      rates.push_back(0);
    }
    hop.stream = rates.size() - 1;
    rates.back() += hop.rate;
    const StationFlow& source = flows.stations[from];
    result.streams.back().of_departures = rates.back() / (source.arrivals * source.served());
    result.streams.back().of_arrivals = rates.back() / flows.stations[to].arrivals;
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
      result.passages.push_back({in, hop.stream, rate / rates[in], rate / rates[hop.stream]});
    }
    entered.clear();
  }
  return result;
}

}  // namespace sojourn::fifo
