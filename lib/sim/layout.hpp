#pragma once

// One domain of a network with its names resolved to indices, and every way through it written
// out as a list of steps. All replications share it.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "network/rings.hpp"
#include "sim/random.hpp"
#include "sojourn/network.hpp"

namespace sojourn::sim {

/// An unbounded queue in order of arrival: a FIFO switch, controller, function or chaining module.
struct Station {
  /// As `SwitchReport::bottleneck` spells it.
  std::string path;
  Service service;
  int workers = 1;
};

/// The packets that enter at one port, or at one switch and need the same function.
struct Stream {
  std::size_t device = 0;
  /// Of the port or function; empty for a switch's other packets.
  std::string name;
  double arrivals = 0;
};

enum class Action : std::uint8_t {
  /// A packet enters the switch `place`, or the controller `place` from elsewhere.
  enter_fifo,
  enter_buffered,
  enter_controller,
  /// It joins the station `place`, and is done there.
  join,
  finish,
  /// The FIFO switch `place` sends it on or out.
  forward,
  leave,
  vanish,
  /// The polling core `place` has misses for its controller.
  request,
  /// Events of the buffered switch `place`.
  asic_done,
  processor_done,
  come_back,
};

struct Step {
  Action action = Action::vanish;
  std::size_t place = 0;
  /// For `join` and `come_back`: the packet has a slot in a held buffer.
  bool held = false;
  /// For `join`.
  Sampler service{{.time = 0, .scv = 0}};
  /// For `finish` at a FIFO switch: what its counters make of the packet.
  bool first_arrival = false;
  bool misses = false;
  /// How often it is going to visit the controller.
  int requests = 0;
};

/// Steps follow one another from `step` until one ends the route.
struct Route {
  double share = 0;
  std::uint32_t step = 0;
  /// The stream of an entering packet, or the switch that a forwarded one goes to.
  std::size_t target = 0;
};

struct Device {
  std::string name;
  Switch description;
  /// The station of its controller.
  std::optional<std::size_t> controller;
  std::size_t first_stream = 0;
  std::size_t streams = 0;
  /// The step that lets packets in; for a buffered switch `asic_done` and `processor_done` follow.
  std::uint32_t entry = 0;

  /// FIFO only. The shares of `routes` add up to 1; what `forward` leaves over goes out.
  std::size_t station = 0;
  std::vector<Route> routes;
  std::vector<Route> forward;

  /// Polling only.
  std::size_t first_core = 0;
  std::size_t cores = 0;

  /// Polling and buffered: the way of a miss to the controller, whole or held.
  std::uint32_t whole_request = 0;
  std::uint32_t held_request = 0;
  /// Both as in Singh's chains. A packet back from the controller can miss again, and the mean
  /// latency is content over throughput, which charges lost packets' time to the delivered.
  bool misses_again = false;
  bool counts_lost_time = false;
};

struct CoreLayout {
  std::size_t device = 0;
  Core core;
  std::vector<Ring> rings;
  std::uint32_t request = 0;
};

struct ControllerLayout {
  std::string name;
  double arrivals = 0;
  std::uint32_t entry = 0;
};

struct Layout {
  std::vector<Device> devices;
  /// A controller's index is also that of its station.
  std::vector<ControllerLayout> controllers;
  std::vector<Station> stations;
  std::vector<Stream> streams;
  std::vector<CoreLayout> cores;
  std::vector<Step> steps;

  const PollingSwitch& plane_of(const CoreLayout& core) const {
    return std::get<PollingSwitch>(devices[core.device].description.plane);
  }
};

/// `domain` must be valid.
Layout lay_out(const Network& domain);

}  // namespace sojourn::sim
