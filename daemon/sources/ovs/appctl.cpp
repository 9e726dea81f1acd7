#include "sources/ovs/appctl.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <utility>

#include "sojourn/text.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon::ovs {
namespace {

constexpr auto npos = std::string_view::npos;

/// The number that `text` begins with. `?`, `-nan` and `NOT AVAIL` are unknown.
Count leading_number(std::string_view text) {
  text = trim(text);
  double value = 0;
  const auto result = std::from_chars(text.data(), text.data() + text.size(), value);
  return result.ec == std::errc() && value >= 0 && value <= 0x1p64 ? Count(value) : std::nullopt;
}

Count before(std::string_view line, std::string_view unit) {
  const std::size_t at = line.find(unit);
  if (at == npos) return std::nullopt;
  const std::string_view head = trim(line.substr(0, at));
  return leading_number(head.substr(head.find_last_of(" (") + 1));
}

Count divided(const Count& value, double divisor) {
  return value ? Count(*value / divisor) : std::nullopt;
}

std::optional<int> small(const Count& value) {
  return value && *value <= 0x1p20 ? std::optional(static_cast<int>(*value)) : std::nullopt;
}

using Label = std::pair<std::string_view, Count ThreadStats::*>;
constexpr auto labels = std::to_array<Label>({
    {"packets received:", &ThreadStats::packets},
    {"miss with success upcall:", &ThreadStats::upcalls},
    {"miss with failed upcall:", &ThreadStats::lost_upcalls},
    {"Rx packets:", &ThreadStats::packets},
    {"Upcalls:", &ThreadStats::upcalls},
    {"Lost upcalls:", &ThreadStats::lost_upcalls},
    {"Used TSC cycles:", &ThreadStats::used_cycles},
    {"idle iterations:", &ThreadStats::idle_iterations},
    {"busy iterations:", &ThreadStats::busy_iterations},
    {"Tx batches:", &ThreadStats::tx_batches},
    {"idle cycles:", &ThreadStats::idle_cycles},
    {"polling cycles:", &ThreadStats::idle_cycles},
    {"processing cycles:", &ThreadStats::busy_cycles},
    {"avg. packets per output batch:", &ThreadStats::packets_per_batch},
});

/// Before 2.9 there is no count of packets, and `miss` includes `lost`.
void read_old_line(std::string_view line, ThreadStats& stats) {
  if (line.starts_with("emc hits:") && !stats.packets) stats.counts_passes = true;
  if (line.starts_with("polling cycles:")) stats.receives_idly = true;
  const Count count = stats.counts_passes ? number_after(line, ":") : std::nullopt;
  if (!count) return;
  if (line.starts_with("emc hits:") || line.starts_with("megaflow hits:") ||
      line.starts_with("miss:")) {
    stats.packets = stats.packets.value_or(0) + *count;
  }
  if (line.starts_with("miss:")) stats.upcalls = count;
  if (line.starts_with("lost:") && stats.upcalls) {
    stats.lost_upcalls = count;
    stats.upcalls = std::max(*stats.upcalls - *count, 0.0);
  }
}

void read_thread_line(std::string_view line, ThreadStats& stats) {
  if (line.starts_with("- ")) line.remove_prefix(2);
  read_old_line(line, stats);
  for (const auto& [label, field] : labels) {
    if (line.starts_with(label)) stats.*field = number_after(line, label);
  }
  if (line.starts_with("Used TSC cycles:")) {
    // A dummy datapath never measures the TSC, and then prints nonsense for whatever needs it.
    if (before(line, "%") < 200.0) stats.used_share = divided(before(line, "%"), 100);
  } else if (line.starts_with("busy iterations:")) {
    stats.busy_share = divided(before(line, "%"), 100);
  } else if (line.starts_with("Sleep time (us):")) {
    stats.sleep_seconds = divided(number_after(line, ":"), 1e6);
  } else if (line.starts_with("Rx packets:")) {
    stats.cycles_per_packet = before(line, "cycles/pkt");
    // Without packets the lines below are left out.
    if (stats.packets == 0.0) stats.upcalls = stats.lost_upcalls = 0;
  } else if (line.starts_with("Tx packets:") && number_after(line, ":") == 0.0) {
    stats.tx_batches = 0;
  } else if (line.starts_with("Upcalls:") && stats.used_share && before(line, "us/upcall") > 0.0) {
    stats.seconds_per_upcall = divided(before(line, "us/upcall"), 1e6);
  }
}

void add_queues(std::string_view line, std::vector<RxQueue>& queues) {
  constexpr std::string_view label = "queue-id:";
  const std::size_t end = line.rfind(label);
  if (!line.starts_with("port:") || end == npos) return;
  const std::string_view port = trim(line.substr(5, end - 5));
  std::string_view rest = line.substr(end + label.size());
  if (port.empty()) return;
  // Before 2.9 one line lists all of a port's queues.
  while (const auto id = small(leading_number(rest))) {
    queues.push_back({.port = printable(port),
                      .id = *id,
                      .enabled = rest.find("(disabled)") == npos,
                      .usage = divided(number_after(rest, "pmd usage:"), 100)});
    rest = trim(rest);
    rest.remove_prefix(std::min(rest.find_first_of(" \t"), rest.size()));
  }
}

/// Where the type begins in `a (b) c (dpdk: ...)`, which ends with a bracket.
std::size_t type_at(std::string_view port) {
  for (std::size_t at = port.rfind(" ("); at != npos && at > 0; at = port.rfind(" (", at - 1)) {
    const std::size_t end = port.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-", at + 2);
    if (end > at + 2 && std::string_view(":,)").find(port[end]) != npos) return at;
  }
  return npos;
}

/// `port 2: phy0 (dpdk: ..., n_rxq_desc=2048)`
DatapathPort& add_port(std::string_view line, Datapath& datapath) {
  std::string_view rest = line.substr(line.find(": ") + 2);
  // A line that was cut short or wrapped has lost its last bracket.
  const std::size_t type = rest.ends_with(')') ? type_at(rest) : rest.find(" (");
  DatapathPort& port = datapath.ports[printable(trim(rest.substr(0, type)))];
  rest.remove_prefix(std::min(type, rest.size()));
  const Count since_3_2 = number_after(rest, "n_rxq_desc=");
  const Count earlier = number_after(rest, "configured_rxq_descriptors=");
  if (earlier > 0.0 || since_3_2 > 0.0) port.ring = small(earlier > 0.0 ? earlier : since_3_2);
  return port;
}

void read_datapath_line(std::string_view line, Datapath& datapath) {
  if (line.starts_with("lookups:")) {
    datapath.hits = number_after(line, "hit:");
    datapath.misses = number_after(line, "missed:");
    datapath.lost = number_after(line, "lost:");
  } else if (line.starts_with("flows") && line.find("(current") != npos) {
    datapath.flows = number_after(line, "(current");
    datapath.most_flows = number_after(line, "(max");
    datapath.flow_limit = number_after(line, "(limit");
  } else if (line.starts_with("flows:")) {
    datapath.flows = number_after(line, ":");
  } else if (line.starts_with("dump duration")) {
    datapath.dump_seconds = divided(number_after(line, ":"), 1000);
  } else if (line.find(": (keys ") != npos) {
    if (const auto id = small(leading_number(line))) datapath.revalidators.push_back(*id);
  }
}

}  // namespace

Count number_after(std::string_view line, std::string_view label) {
  const std::size_t at = line.find(label);
  return at == npos ? std::nullopt : leading_number(line.substr(at + label.size()));
}

std::string without_port_failure(std::string_view line) {
  for (const std::string_view failure : {", could not retrieve stats (", ", open failed ("}) {
    const std::size_t start = line.find(failure);
    const std::size_t end = line.find(')', start);
    if (end != npos) return std::string(line.substr(0, start)).append(line.substr(end + 1));
  }
  return std::string(line);
}

Count used_cycles(const ThreadStats& stats) {
  if (stats.used_cycles || !stats.busy_cycles || !stats.idle_cycles) return stats.used_cycles;
  return *stats.busy_cycles + *stats.idle_cycles;
}

std::optional<std::string> core_of(std::string_view line) {
  const auto id =
      line.starts_with("pmd thread") ? small(number_after(line, "core_id")) : std::nullopt;
  return id ? std::optional(std::to_string(*id)) : std::nullopt;
}

PmdStats parse_pmd_stats(std::string_view text) {
  PmdStats stats;
  ThreadStats* thread = nullptr;
  Count duration;  // It stands before its thread's heading.
  for (std::string_view line : split_lines(text)) {
    line = trim(line);
    if (line.starts_with("Measurement duration:")) {
      duration = number_after(line, ":");
    } else if (const auto core = core_of(line)) {
      thread = &(stats.cores[*core] = {.duration = duration});
    } else if (line == "main thread:") {
      thread = &stats.main_thread.emplace(ThreadStats{.duration = duration});
    } else if (thread != nullptr) {
      read_thread_line(line, *thread);
    }
  }
  return stats;
}

RxQueues parse_rx_queues(std::string_view text) {
  RxQueues all;
  PmdQueues* pmd = nullptr;
  const char* unfinished = nullptr;  // A port's name may hold a line end.
  for (std::string_view line : split_lines(text)) {
    line = trim(line);
    const bool numbered = line.find("queue-id:") != npos;
    if (line.starts_with("port:")) unfinished = line.data();
    if (numbered && unfinished != nullptr)
      line = {std::exchange(unfinished, nullptr), line.data() + line.size()};
    if (line.starts_with("Displaying last")) {
      all.window_seconds = number_after(line, "last").value_or(all.window_seconds);
    } else if (const auto core = core_of(line)) {
      pmd = &(all.cores[*core] = {.numa = small(number_after(line, "numa_id")).value_or(0)});
    } else if (pmd == nullptr) {
      continue;
    } else if (line.starts_with("isolated")) {
      pmd->isolated = line.ends_with("true");
    } else if (line.starts_with("overhead:")) {
      pmd->overhead = divided(number_after(line, ":"), 100);
    } else {
      add_queues(line, pmd->queues);
    }
  }
  return all;
}

std::map<std::string, Datapath> parse_datapaths(std::string_view text) {
  std::map<std::string, Datapath> datapaths;
  Datapath* datapath = nullptr;
  DatapathPort* port = nullptr;
  for (const std::string_view raw : split_lines(text)) {
    const std::string mended = without_port_failure(raw);
    const std::string_view line = trim(mended);
    if (line.ends_with(':') && line.find('@') != npos && line.find(' ') == npos) {
      datapath = &datapaths[printable(line.substr(0, line.size() - 1))];
      port = nullptr;
    } else if (datapath == nullptr) {
      continue;
    } else if (line.starts_with("port ") && line.find(": ") != npos) {
      port = &add_port(line, *datapath);
    } else if (port != nullptr && line.starts_with("RX packets:")) {
      port->rx_packets = number_after(line, "packets:");
      port->rx_dropped = number_after(line, "dropped:");
    } else if (port != nullptr && line.starts_with("UPCALL packets:")) {
      port->upcalls = number_after(line, "packets:");
      port->lost_upcalls = number_after(line, "errors:");
    } else {
      read_datapath_line(line, *datapath);
    }
  }
  return datapaths;
}

}  // namespace sojourn::daemon::ovs
