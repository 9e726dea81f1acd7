#include "sources/ovs/history.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>

#include "sources/ovs/appctl.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon::ovs {
namespace {

// From here on the batch's own cost is a small part, and a millisecond's packets a fair sample.
constexpr double large_batch = 8;
constexpr double enough_packets = 128;
// A stall is booked to the packets that it interrupted. It shows as a millisecond that is too
// long, or as one that is much dearer than the rest.
constexpr double longest_millisecond = 1.25e-3;
constexpr double dearest = 1.25;

std::optional<Millisecond> read_row(std::string_view line) {
  std::array<double, 6> columns{};
  for (double& column : columns) {
    line.remove_prefix(std::min(line.find_first_not_of(' '), line.size()));
    std::uint64_t value = 0;
    const auto [end, error] = std::from_chars(line.data(), line.data() + line.size(), value);
    if (error != std::errc()) return std::nullopt;
    column = static_cast<double>(value);
    line.remove_prefix(end - line.data());
  }
  const auto [time, iterations, cycles_each, packets, cycles_per_packet, batch] = columns;
  return Millisecond{time, iterations * cycles_each, packets, cycles_per_packet, batch};
}

}  // namespace

std::map<std::string, std::vector<Millisecond>> parse_history(std::string_view text) {
  std::map<std::string, std::vector<Millisecond>> history;
  std::optional<std::string> core;
  bool in_table = false;
  for (std::string_view line : split_lines(text)) {
    if (const auto row = in_table ? read_row(line) : std::nullopt) {
      history[*core].push_back(*row);
      continue;
    }
    line = trim(line);
    if (line.starts_with("pmd thread") || line.starts_with("main thread")) core = core_of(line);
    in_table = core && line.starts_with("ms ");
  }
  return history;
}

Spells large_batches(const std::vector<Millisecond>& history, double since, double hertz) {
  std::vector<Millisecond> rows;
  for (const Millisecond& row : history) {
    if (row.time > since && row.batch >= large_batch && row.packets >= enough_packets &&
        row.cycles <= longest_millisecond * hertz) {
      rows.push_back(row);
    }
  }
  Spells sum;
  if (rows.empty()) return sum;
  std::ranges::sort(rows, {}, &Millisecond::cycles_per_packet);
  const double usual = rows[(rows.size() - 1) / 2].cycles_per_packet;
  for (const Millisecond& row : rows) {
    if (row.cycles_per_packet > dearest * usual) break;
    sum.packets += row.packets;
    sum.batches += row.packets / std::min(row.batch + 0.5, double{batch_limit});
    sum.cycles += row.packets * row.cycles_per_packet;
  }
  return sum;
}

}  // namespace sojourn::daemon::ovs
