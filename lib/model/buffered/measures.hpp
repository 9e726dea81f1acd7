#pragma once

// What a stationary distribution says of a buffered switch. Rates are per second.

#include <vector>

#include "model/buffered/chain.hpp"

namespace sojourn::buffered {

/// Some of the packets that enter a stage, and the number that they find ahead of them.
struct Lump {
  double rate = 0;
  double mean = 0;
  double variance = 0;
};

/// A buffer or the controller.
struct Stage {
  double admitted = 0;
  double lost = 0;
  /// The mean number of packets in it.
  double content = 0;
  std::vector<Lump> found;
  /// The probability of the lowest and of the highest count that the window keeps.
  double low_edge = 0;
  double high_edge = 0;

  /// The mean of `found`.
  double ahead() const;
};

struct Measures {
  Stage asic;
  Stage data;
  /// Its losses are those at the held buffer.
  Stage controller;
  /// Answers. With a shared buffer they join, and are part of the content of, `data`.
  Stage control;
  /// The share of time that the processor works.
  double busy = 0;
  /// Requests that carry the whole packet for want of a held slot.
  double whole = 0;
  /// The mean number of held slots in use.
  double held = 0;
  Convergence convergence;
};

Measures measure(const Chain& chain, const Window& window, const Stationary& stationary);

}  // namespace sojourn::buffered
