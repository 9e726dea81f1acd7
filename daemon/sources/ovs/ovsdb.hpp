#pragma once

#include <map>
#include <optional>
#include <string>

#include "sojourn/counters.hpp"
#include "sojourn/document.hpp"

namespace sojourn::daemon::ovs {

/// A row of OVSDB's Interface table. Its counts are refreshed only every five seconds.
struct Interface {
  bool vhost = false;
  std::optional<int> ring;
  Count rx_packets;
  /// Packets that found a receive ring full.
  Count rx_missed;
  /// Those, and also failed buffer allocations and policed packets.
  Count rx_dropped;
  Count tx_packets;
  Count tx_ring_full;
  /// By queue id.
  std::map<int, double> queue_packets;
};

/// The parameters of a `transact` that reads the table.
std::string_view select_interfaces();

/// That transaction's result, or the output of `ovs-vsctl --format=json list Interface`.
/// Throws InputError.
std::map<std::string, Interface> parse_interfaces(const document::Node& reply);

}  // namespace sojourn::daemon::ovs
