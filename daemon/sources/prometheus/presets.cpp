#include "sources/prometheus/presets.hpp"

#include <algorithm>

#include "util/reading.hpp"

namespace sojourn::daemon::prom {
namespace {

using document::Node;
using document::Value;

// Each is what a user would write in a source's entry.
constexpr std::string_view preset_text = R"yaml(
# openstack-network-exporter, on a host with PMD threads.
openstack:
  switches:
    name: "{instance}"
    flows: ovs_datapath_flows_total{type="netdev"}
    cores:
      name: "{cpu}"
      packets: ovs_pmd_rx_packets
      batches: ovs_pmd_tx_batches
      rounds: ovs_pmd_busy_iterations
      upcalls: ovs_pmd_total_upcalls
      lost_upcalls: ovs_pmd_lost_upcalls
      # It has no cycles, and busy iterations over all iterations is not a share of the time.
      busy_seconds:
        metric: [ovs_pmd_rxq_usage, ovs_pmd_cpu_overhead]
        sum: [interface, rxq]
        scale: 1%
        average_over: 60s
    ports:
      name: "{interface}"
      packets: ovs_interface_rx_packets{type=~"dpdk.*|afxdp"}
      drops: ovs_interface_rx_dropped{type="dpdk"}
      tx_packets: ovs_interface_tx_packets{type=~"dpdk.*|afxdp"}
      tx_drops: ovs_interface_tx_errors{type=~"dpdk.*|afxdp"}
      queues:
        name: "{rxq}"
        core: "{cpu}"
        busy_ratio: {metric: ovs_pmd_rxq_usage, scale: 1%}
    notes:
      - Busy time comes from whole percentages over a minute, so a light load gives a rough
        capacity. Stalls and the cost of an empty poll are not exported; state
        switches.{name}.stalls and switches.{name}.poll_time.

# The same exporter, for the kernel's datapath.
openstack-kernel:
  switches:
    name: "{instance}"
    controller: "{instance}-handlers"
    packets:
      metric:
        - ovs_datapath_lookup_hits_total{type="system"}
        - ovs_datapath_lookup_missed_total{type="system"}
      sum: name
    misses: &missed {metric: 'ovs_datapath_lookup_missed_total{type="system"}', sum: name}
    lost_upcalls: {metric: 'ovs_datapath_lookup_lost_total{type="system"}', sum: name}
    flows: {metric: 'ovs_datapath_flows_total{type="system"}', sum: name}
    notes: &lookups
      - Packets are the datapath's lookups, so one that is recirculated counts again.
  controllers:
    name: "{instance}-handlers"
    requests: *missed
    notes:
      - The exporter does not count the handler threads; state controllers.{name}.workers.

ovn-kubernetes:
  switches:
    name: "{instance}"
    controller: "{instance}-handlers"
    refresh: 30s
    packets: {metric: ovs_vswitchd_dp_packets_total, sum: datapath}
    misses: {metric: ovs_vswitchd_dp_flows_lookup_missed, sum: datapath}
    lost_upcalls: {metric: ovs_vswitchd_dp_flows_lookup_lost, sum: datapath}
    flows: {metric: ovs_vswitchd_dp_flows_total, sum: datapath}
    notes: *lookups
  controllers:
    name: "{instance}-handlers"
    refresh: 30s
    requests: {metric: ovs_vswitchd_dp_flows_lookup_missed, sum: datapath}
    workers: ovs_vswitchd_handlers_total

faucet:
  controllers:
    name: faucet
    requests: {metric: of_packet_ins_total, sum: [dp_id, dp_name]}
    busy_seconds: {metric: faucet_packet_in_secs_sum, sum: [dp_id, dp_name]}
    workers: 1
    notes:
      - Faucet times its handler without parsing and sending, so the real capacity is lower. To use
        a measured cost, map busy_seconds to false and state controllers.{name}.service.

gauge:
  switches:
    name: "{dp_name}"
    refresh: 30s
    ports:
      name: "{port}"
      packets: of_port_rx_packets
      drops: of_port_rx_dropped

faucet-gauge:
  preset: [faucet, gauge]
  switches:
    controller: faucet
    misses: of_packet_ins_total

# usertools/dpdk-telemetry-exporter.py.
dpdk:
  switches:
    name: "{instance}"
    cores:
      name: "{cpu}"
      busy_seconds: {metric: dpdk_cpu_busy_cycles, share_of: dpdk_cpu_total_cycles}
    ports:
      name: "{port}"
      packets: dpdk_counters_rx_packets
      drops: dpdk_counters_rx_missed

# The prom plugin, whose interfaces are indices. 0 is local0, and thread 0 the main one.
vpp:
  switches:
    name: "{instance}"
    batch: 256
    cores:
      name: "{thread}"
      packets: {metric: 'vpp_if_rx_packets{thread!="0", interface!="0"}', sum: interface}
    ports:
      name: "{interface}"
      packets: {metric: 'vpp_if_rx_packets{interface!="0"}', sum: thread}
      drops: {metric: 'vpp_if_rx_miss{interface!="0"}', sum: thread}
      queues:
        name: "{thread}"
        core: "{thread}"
        packets: vpp_if_rx_packets{thread!="0", interface!="0"}
    notes: &vpp
      - VPP's clocks include empty polls, so they give no busy time. From `show runtime` under load,
        state switches.{name}.service and switches.{name}.batch_time.
      - A sub-interface's packets are its parent's too; leave it out with `select`.

# vpp_prometheus_export v2.
vpp-exporter:
  switches:
    name: "{instance}"
    batch: 256
    cores:
      name: "{thread}"
      packets:
        metric: interfaces_rx_packets{thread!="0", interface!="local0"}
        sum: [interface, index]
    ports:
      name: "{interface}"
      packets: {metric: 'interfaces_rx_packets{interface!="local0"}', sum: thread}
      drops:
        # The exporter leaves the dash, which a relay may replace.
        metric:
          - '{"interfaces_rx-miss", interface!="local0"}'
          - interfaces_rx_miss{interface!="local0"}
        sum: thread
      queues:
        name: "{thread}"
        core: "{thread}"
        packets: interfaces_rx_packets{thread!="0", interface!="local0"}
    notes: *vpp

node:
  switches:
    name: "{instance}"
    batch: 64
    drops: {metric: node_softnet_dropped_total, sum: cpu, bits: 32}
    cores:
      name: "{cpu}"
      packets: {metric: node_softnet_processed_total, bits: 32}
      busy_seconds: node_cpu_seconds_total{mode="softirq"}
    notes:
      - Packets are the kernel's count, after GRO and once for each stacked device. Drops at a
        network card's own ring are not counted.
      - Busy time is that of all soft interrupts, in whole ticks, so a light load says little. The
        capacity assumes that they may take each CPU whole. For a cost measured under load, state
        switches.{name}.service.
)yaml";

bool is_section(const Node& node) {
  constexpr std::string_view sections = " switches controllers cores ports queues ";
  return node.kind == Node::Kind::map &&
         sections.find(" " + node.key + " ") != std::string_view::npos;
}

/// Sections merge, and `false` removes. Anything else replaces what was there, so that no field
/// inherits a scale.
void overlay(Node& base, const Node& top) {
  for (const Node& entry : top.children) {
    // A heading whose entries are all commented out changes nothing.
    if (entry.kind == Node::Kind::empty) continue;
    const auto below = std::ranges::find(base.children, entry.key, &Node::key);
    if (below == base.children.end()) {
      if (entry.text != "false") base.children.push_back(entry);
    } else if (entry.text == "false") {
      base.children.erase(below);
    } else if (is_section(entry) && is_section(*below)) {
      overlay(*below, entry);
    } else {
      *below = entry;
    }
  }
}

}  // namespace

Node with_presets(const Value& entry) {
  static const Node presets = document::parse_yaml(preset_text, "presets");
  std::vector<std::string_view> names;
  names.reserve(presets.children.size());
  for (const Node& preset : presets.children) names.emplace_back(preset.key);

  Node merged{.kind = Node::Kind::map};
  if (const auto named = entry.find("preset")) {
    for (const Value& name : one_or_more(*named))
      overlay(merged, with_presets(Value(presets.children.at(name.choice(names)))));
  }
  overlay(merged, entry.node());
  return merged;
}

}  // namespace sojourn::daemon::prom
