#include "sources/ovs/histograms.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "sources/ovs/appctl.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon::ovs {
namespace {

constexpr std::size_t row_words = 14;
constexpr std::size_t table_rows = 32;
constexpr double nearly_full = 24;
constexpr double enough_passes = 20;
// A pass this much longer than the typical full one was stalled, or made an upcall.
constexpr double disturbed = 1.25;

double lower_edge(const Histogram& bins, std::size_t i) {
  return std::min(bins[i - 1].upper + 1, bins[i].upper);
}

/// The value that `rank` others exceed. Most bins are even on a logarithmic scale.
double from_top(const Histogram& bins, double rank) {
  for (std::size_t i = bins.size() - 1; i > 0; rank -= bins[i--].count) {
    if (bins[i].count > rank)
      return bins[i].upper * std::pow(lower_edge(bins, i) / bins[i].upper, rank / bins[i].count);
  }
  return 0;
}

/// How many of the largest passes it takes to hold that many packets.
double passes_holding(const Histogram& bins, double packets) {
  double passes = 0;
  for (std::size_t i = bins.size() - 1; i > 0 && packets > 0; --i) {
    const double each = std::sqrt(lower_edge(bins, i) * bins[i].upper);
    passes += std::min(bins[i].count, packets / each);
    packets -= bins[i].count * each;
  }
  return passes;
}

bool is_whole(const Histogram& bins) {
  return bins.size() == table_rows && bins[1].upper > 0 &&
         std::ranges::is_sorted(bins, {}, &Bin::upper);
}

void add_table_row(std::string_view row, Histograms& histograms) {
  std::array<double, row_words> values{};
  for (double& value : values) {
    std::from_chars(row.data(), row.data() + row.size(), value);
    row.remove_prefix(std::min(row.find(' '), row.size() - 1) + 1);
  }
  for (const auto& [bins, column] : {std::pair{&histograms.pass_cycles, 0},
                                     {&histograms.pass_packets, 2},
                                     {&histograms.batch_packets, 6}}) {
    // The last bin, `>`, is open.
    const double upper =
        bins->size() + 1 == table_rows ? bins->back().upper + 1 : values.at(column);
    bins->push_back({upper, values.at(column + 1)});
  }
}

}  // namespace

std::string_view histogram_row(std::string_view line) {
  std::string_view rest = line;
  for (std::size_t i = 0; i < row_words; ++i) {
    const std::size_t start = rest.rfind(' ') + 1;
    const std::string_view word = rest.substr(start);
    if (word.empty() || (word != ">" && word.find_first_not_of("0123456789") != word.npos))
      return {};
    if (i + 1 == row_words) return line.substr(start);
    rest = rest.substr(0, start > 0 ? start - 1 : 0);
  }
  return {};
}

std::map<std::string, Histograms> parse_histograms(std::string_view text) {
  std::map<std::string, Histograms> all;
  std::optional<std::string> core;
  for (const std::string_view line : split_lines(text)) {
    if (line.ends_with(':')) core = core_of(line);
    if (const std::string_view row = histogram_row(line); core && !row.empty())
      add_table_row(row, all[*core]);
  }
  std::erase_if(all, [](const auto& each) {
    return !is_whole(each.second.pass_cycles) || !is_whole(each.second.pass_packets) ||
           !is_whole(each.second.batch_packets);
  });
  return all;
}

Spells full_pass(const Histograms& before, Histograms after) {
  for (const auto part :
       {&Histograms::pass_cycles, &Histograms::pass_packets, &Histograms::batch_packets}) {
    for (std::size_t i = 0; i < (before.*part).size(); ++i) {
      (after.*part)[i].count -= (before.*part)[i].count;
      if ((after.*part)[i].count < 0) return {};
    }
  }
  double packets = 0;
  double batches = 0;
  for (const Bin& bin : after.batch_packets) {
    if (bin.upper < nearly_full) continue;
    packets += bin.count * bin.upper;
    batches += bin.count;
  }
  const double passes = passes_holding(after.pass_packets, packets);
  if (passes < enough_passes) return {};

  double cycles = 0;
  double longer = 0;
  for (std::size_t round = 0; round < table_rows; ++round) {
    cycles = from_top(after.pass_cycles, passes / 2 + longer);
    longer = 0;
    for (std::size_t i = 1; i < table_rows; ++i)
      longer +=
          lower_edge(after.pass_cycles, i) > disturbed * cycles ? after.pass_cycles[i].count : 0;
  }
  if (longer > passes) return {};
  const double size = from_top(after.pass_packets, passes / 2);
  return {.packets = size, .batches = size * batches / packets, .cycles = cycles};
}

}  // namespace sojourn::daemon::ovs
