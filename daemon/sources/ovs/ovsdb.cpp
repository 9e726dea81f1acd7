#include "sources/ovs/ovsdb.hpp"

#include <algorithm>
#include <bit>
#include <charconv>
#include <iomanip>
#include <sstream>

#include "sojourn/error.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon::ovs {
namespace {

using document::Node;
using document::Value;
using Column = std::map<std::string_view, const Node*>;

constexpr int default_ring = 2048;
constexpr int largest_ring = 1 << 20;

/// OVSDB writes a map as ["map", [[key, value], ...]].
Column read_column(const Node* cell) {
  Column column;
  if (cell == nullptr || cell->children.size() != 2) return column;
  for (const Node& pair : cell->children[1].children) {
    if (pair.children.size() == 2) column[pair.children[0].text] = &pair.children[1];
  }
  return column;
}

Count count(const Column& column, std::string_view key) {
  const auto found = column.find(key);
  return found != column.end() && found->second->number >= 0.0 ? found->second->number
                                                               : std::nullopt;
}

std::string text(const Column& column, std::string_view key) {
  return column.contains(key) ? column.at(key)->text : "";
}

/// OVSDB writes a set as ["set", [member, ...]], or as its only member.
std::vector<std::string> read_set(const Value& row, std::string_view key) {
  const auto cell = row.find(key);
  if (!cell) return {};
  const Node& node = cell->node();
  if (node.children.size() != 2 || node.children[0].text != "set") return {node.text};
  std::vector<std::string> members;
  members.reserve(node.children[1].children.size());
  for (const Node& member : node.children[1].children) members.push_back(member.text);
  return members;
}

Bridge read_bridge_row(const Value& row) {
  std::string type = row.at("datapath_type").node().text;
  if (type.empty()) type = "system";
  Bridge bridge{.name = row.at("name").node().text,
                .datapath = type + "@ovs-" + type,
                .controlled = !read_set(row, "controller").empty()};
  for (const std::string& id : read_set(row, "datapath_id")) {
    if (id.size() == 16 && id.find_first_not_of("0123456789abcdefABCDEF") == std::string::npos)
      bridge.datapath_id = lower_case(id);
  }
  const std::vector<std::string> allowed = read_set(row, "protocols");
  if (allowed.empty() || std::ranges::count(allowed, "OpenFlow13") > 0) {
    bridge.version = openflow::Version::v1_3;
  } else if (std::ranges::count(allowed, "OpenFlow14") > 0) {
    bridge.version = openflow::Version::v1_4;
  }
  return bridge;
}

/// Such as `0:3,1:7`. The switch reads its numbers as C does, so `0x10` is 16 and `010` is 8.
std::map<int, std::string> read_pins(std::string affinity) {
  std::ranges::replace_if(affinity, [](char c) { return c == ':' || c == ',' || c == '='; }, ' ');
  std::istringstream words(affinity);
  words >> std::setbase(0);
  std::map<int, std::string> pins;
  for (int queue = 0, core = 0; words >> queue >> core;) pins[queue] = std::to_string(core);
  return pins;
}

std::optional<int> number(const Column& column, std::string_view key, int least, int most) {
  const std::string digits = text(column, key);
  int value = -1;
  std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return value >= least && value <= most ? std::optional(value) : std::nullopt;
}

std::optional<int> size(const Column& column, std::string_view key) {
  return number(column, key, 1, largest_ring);
}

/// `rx_q3_packets`, or for vhost `rx_q3_good_packets`.
std::optional<int> queue_of(std::string_view key) {
  if (!key.starts_with("rx_q")) return std::nullopt;
  int id = 0;
  const auto [end, error] = std::from_chars(key.data() + 4, key.data() + key.size(), id);
  const std::string_view rest(end, key.data() + key.size());
  return error == std::errc() && (rest == "_packets" || rest == "_good_packets") ? std::optional(id)
                                                                                 : std::nullopt;
}

void add_row(const Column& row, std::map<std::string, Interface>& interfaces) {
  const auto cell = [&](std::string_view name) {
    return row.contains(name) ? row.at(name) : nullptr;
  };
  if (cell("name") == nullptr) return;
  const std::string type = cell("type") == nullptr ? "" : cell("type")->text;
  const Column statistics = read_column(cell("statistics"));
  // Blanks at a name's ends do not show in the switch's tables.
  Interface& port = interfaces[printable(trim(cell("name")->text))] = {
      .vhost = type.starts_with("dpdkvhost"),
      .rx_packets = count(statistics, "rx_packets"),
      .rx_dropped = count(statistics, "rx_dropped"),
      .tx_packets = count(statistics, "tx_packets"),
      .tx_ring_full = count(statistics, "ovs_tx_failure_drops")};
  const Column status = read_column(cell("status"));
  port.node = number(status, port.vhost ? "numa" : "numa_id", 0, 1024);
  port.pins = read_pins(text(read_column(cell("other_config")), "pmd-rxq-affinity"));
  if (port.vhost) {
    // Odd rings carry the guest's packets to the switch. Their drops happen inside the guest.
    port.ring = size(status, "vring_1_size");
  } else if (type == "dpdk") {
    port.rx_missed = count(statistics, "rx_missed_errors");
    // The database keeps a request that the switch has refused.
    const int asked = size(read_column(cell("options")), "n_rxq_desc").value_or(default_ring);
    port.ring = std::has_single_bit(static_cast<unsigned>(asked)) ? asked : default_ring;
  }
  for (const auto& [key, value] : statistics) {
    if (const auto id = queue_of(key); id && value->number >= 0.0)
      port.queue_packets[*id] = *value->number;
  }
}

}  // namespace

std::vector<Value> transaction_results(const Node& reply) {
  std::vector<Value> results = Value(reply).items();
  if (results.empty()) throw InputError("", "OVSDB gave no result");
  for (const Value& result : results) {
    if (result.node().kind != Node::Kind::map || !result.find("error")) continue;
    std::string cause = result.at("error").node().text;
    if (const auto details = result.find("details")) cause += ": " + details->node().text;
    throw InputError("", "OVSDB refused: " + printable(cause.substr(0, 300)));
  }
  return results;
}

std::string_view select_settings() {
  return R"(["Open_vSwitch",{"op":"select","table":"Open_vSwitch","where":[],)"
         R"("columns":["_version","other_config"]}])";
}

Settings parse_settings(const Node& reply) {
  Settings settings;
  for (const Value& result : transaction_results(reply)) {
    for (const Value& row : result.at("rows").items()) {
      const auto cell = row.find("other_config");
      const Column config = read_column(cell ? &cell->node() : nullptr);
      // OVSDB writes ["uuid", text].
      if (const auto version = row.find("_version"); version && version->items().size() == 2)
        settings.version = version->items()[1].name();
      settings.cpu_mask = text(config, "pmd-cpu-mask");
      // The switch reads `true` and `false` in any case.
      settings.perf_metrics = lower_case(text(config, "pmd-perf-metrics")) == "true";
      const std::string dpdk = lower_case(text(config, "dpdk-init"));
      settings.dpdk = dpdk == "true" || dpdk == "try";
      if (text(config, "pmd-rxq-assign") == "roundrobin")
        settings.assignment = Assignment::roundrobin;
      if (text(config, "pmd-rxq-assign") != "group") continue;
      settings.assignment = Assignment::group;
      // No other policy honours it.
      settings.isolate = lower_case(text(config, "pmd-rxq-isolate")) != "false";
    }
  }
  return settings;
}

std::string_view select_bridges() {
  return R"(["Open_vSwitch",{"op":"select","table":"Bridge","where":[],)"
         R"("columns":["name","datapath_type","datapath_id","controller","protocols"]}])";
}

std::vector<Bridge> parse_bridges(const Node& reply) {
  std::vector<Bridge> bridges;
  for (const Value& result : transaction_results(reply)) {
    for (const Value& row : result.at("rows").items()) {
      Bridge bridge = read_bridge_row(row);
      // The name becomes a socket's. The switch refuses such a bridge for the same reason.
      if (bridge.name.find('/') == std::string::npos) bridges.push_back(std::move(bridge));
    }
  }
  std::ranges::sort(bridges, {}, &Bridge::name);
  return bridges;
}

std::string_view select_interfaces() {
  // No PMD polls these, and an overlay network has a tunnel for each of its hosts.
  return R"(["Open_vSwitch",{"op":"select","table":"Interface","where":[)"
         R"(["type","!=",""],["type","!=","system"],["type","!=","internal"],)"
         R"(["type","!=","patch"],["type","!=","geneve"],["type","!=","vxlan"],)"
         R"(["type","!=","gre"]],)"
         R"("columns":["name","type","options","other_config","statistics","status"]}])";
}

std::map<std::string, Interface> parse_interfaces(const Node& reply) {
  std::map<std::string, Interface> interfaces;
  const Value value(reply);
  if (reply.kind == Node::Kind::map) {
    const std::vector<Node>& headings = value.at("headings").node().children;
    for (const Node& cells : value.at("data").node().children) {
      Column row;
      for (std::size_t i = 0; i < std::min(headings.size(), cells.children.size()); ++i) {
        row[headings[i].text] = &cells.children[i];
      }
      add_row(row, interfaces);
    }
    return interfaces;
  }
  for (const Value& result : transaction_results(reply)) {
    for (const Node& cells : result.at("rows").node().children) {
      Column row;
      for (const Node& each : cells.children) row[each.key] = &each;
      add_row(row, interfaces);
    }
  }
  return interfaces;
}

}  // namespace sojourn::daemon::ovs
