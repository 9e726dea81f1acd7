#pragma once

// A network's FIFO servers as a multi-class queueing network: a station for each server, and a
// visit for each distinct reason to pass one. Seconds and packets per second.

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "sojourn/network.hpp"

namespace sojourn::fifo {

struct Station {
  /// Its path in the network file, such as `controllers.ctl`.
  std::string path;
  Service service;
  int servers = 1;

  double capacity() const { return servers / service.time; }
};

struct Link {
  std::size_t to = 0;
  double share = 1;
};

struct Visit {
  std::size_t station = 0;
  /// The rate at which packets enter the network with this visit.
  double entering = 0;
  /// Of an entering packet: how many others come at the same instant, ahead of it.
  double companions = 0;
  /// The visits that follow. The rest of the packets leave.
  std::vector<Link> next;
  /// The same packet's last visit to this station. The visits between are numbered between.
  std::optional<std::size_t> earlier;
};

/// What some of the packets that enter at a switch go through before they are forwarded or leave:
/// the visits from `first` to `last`.
struct Itinerary {
  double share = 0;
  /// Empty for packets that need none.
  std::string function;
  /// Of the packets that need the function, which stays defined when no packet does.
  double share_of_function = 0;
  std::size_t first = 0;
  std::size_t last = 0;
};

struct SwitchRoutes {
  std::size_t station = 0;
  /// The visit of packets forwarded from other switches.
  std::size_t transit = 0;
  std::vector<Itinerary> itineraries;
};

/// What a switch of another kind asks of its controller.
struct Requests {
  double rate = 0;
  /// See `Visit::companions`.
  double companions = 0;
};

struct Routes {
  std::vector<Station> stations;
  std::vector<Visit> visits;
  std::map<std::string, SwitchRoutes> switches;
  /// The station of each controller.
  std::map<std::string, std::size_t> controllers;
  /// The controller visit of each switch that is not FIFO.
  std::map<std::string, std::size_t> guests;
};

/// `guests` are keyed by switch name, and each of them must have a controller.
Routes lay_routes(const Network& network, const std::map<std::string, Requests>& guests);

}  // namespace sojourn::fifo
