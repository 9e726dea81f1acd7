#include "sources/linux.hpp"

#include <algorithm>
#include <charconv>

#include <fmt/core.h>
#include <unistd.h>

#include "util/clock.hpp"
#include "util/files.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon {
namespace {

// NAPI_POLL_WEIGHT, which nearly every driver uses.
constexpr int napi_weight = 64;
constexpr std::size_t most_cpus = 1024;

/// Empty if anything but numbers is there.
template <class Number>
std::vector<Number> numbers_in(std::string_view line, int base) {
  std::vector<Number> numbers;
  for (line = trim(line); !line.empty(); line = trim(line)) {
    const auto [end, error] =
        std::from_chars(line.data(), line.data() + line.size(), numbers.emplace_back(), base);
    if (error != std::errc()) return {};
    line.remove_prefix(end - line.data());
  }
  return numbers;
}

class LinuxSource : public Source {
 public:
  LinuxSource(const std::string& name, std::string proc_dir)
      : name_(name),
        proc_dir_(std::move(proc_dir)),
        sampler_(name, static_cast<double>(::sysconf(_SC_CLK_TCK))) {}

  Reading read(const std::stop_token& /*stop*/) override {
    const std::string stat = read_file(proc_dir_ + "/stat", 16);
    const std::string softnet = read_file(proc_dir_ + "/net/softnet_stat", 16);
    return {.counters = {.time = now(), .switches = {{name_, sampler_.next(softnet, stat)}}}};
  }

 private:
  std::string name_;
  std::string proc_dir_;
  SoftnetSampler sampler_;
};

}  // namespace

std::vector<SoftnetRow> parse_softnet(std::string_view text) {
  std::vector<SoftnetRow> rows;
  for (const std::string_view line : split_lines(trim(text))) {
    const auto columns = numbers_in<std::uint32_t>(line, 16);
    if (columns.size() < 9) {
      throw std::runtime_error(fmt::format(
          "softnet_stat, line {}: expected nine or more hexadecimal counts", rows.size() + 1));
    }
    rows.push_back({columns[0], columns[1], columns[2]});
    if (columns.size() >= 13) rows.back().cpu = columns[12];
  }
  if (rows.empty() || rows.size() > most_cpus)
    throw std::runtime_error(fmt::format("softnet_stat must list 1 to {} CPUs", most_cpus));
  return rows;
}

std::map<std::uint32_t, double> parse_softirq_ticks(std::string_view text) {
  std::map<std::uint32_t, double> ticks;
  for (const std::string_view line : split_lines(text)) {
    if (!line.starts_with("cpu") || line.starts_with("cpu ")) continue;
    // The CPU's number, then user, nice, system, idle, iowait, irq and softirq.
    const auto columns = numbers_in<std::uint64_t>(line.substr(3), 10);
    if (columns.size() < 8) throw std::runtime_error("stat: a CPU's line has no softirq time");
    ticks[static_cast<std::uint32_t>(columns[0])] = static_cast<double>(columns[7]);
  }
  return ticks;
}

SwitchCounters SoftnetSampler::next(std::string_view softnet_stat, std::string_view stat) {
  std::vector<SoftnetRow> rows = parse_softnet(softnet_stat);
  const auto ticks = parse_softirq_ticks(stat);
  // Both files list the online CPUs in order, which numbers the rows that do not say.
  const auto same_cpu = [](const SoftnetRow& row, const auto& online) {
    return row.cpu.value_or(online.first) == online.first;
  };
  if (!std::ranges::equal(rows, ticks, same_cpu)) {
    throw std::runtime_error(
        "softnet_stat and stat list different CPUs; in a container, set proc_dir to the host's");
  }
  SwitchCounters device{.batch = napi_weight};
  device.cores.emplace();
  bool squeezed = false;
  auto row = rows.begin();
  for (const auto& [number, busy] : ticks) {
    const auto [entry, added] = cpus_.try_emplace(number);
    Cpu& cpu = entry->second;
    // These never start again, even for a CPU that was offline, so a fall is a wrap.
    cpu.packets += row->processed - cpu.last.processed;
    if (!added) drops_ += row->dropped - cpu.last.dropped;
    squeezed = squeezed || (!added && row->squeezed != cpu.last.squeezed);
    cpu.last = *row++;
    (*device.cores)[std::to_string(number)] = {.packets = cpu.packets,
                                               .busy_seconds = busy / ticks_per_second_};
  }
  device.drops = drops_;
  device.notes = {
      "Packets are the kernel's count, after GRO and once for each stacked device. Drops at a "
      "network card's own ring are not counted.",
      fmt::format(
          "Busy time is that of all soft interrupts, in whole ticks, so a light load says little. "
          "The capacity assumes that they may take each CPU whole. For a cost measured under load, "
          "state switches.{}.service.",
          name_)};
  if (squeezed) {
    device.notes.emplace_back(
        "A CPU used up net.core.netdev_budget with packets waiting, which delays them.");
  }
  return device;
}

std::unique_ptr<Source> make_linux_source(const document::Value& entry) {
  entry.allow({"kind", "proc_dir"});
  const auto folder = entry.find("proc_dir");
  return std::make_unique<LinuxSource>(entry.key(), folder ? folder->name() : "/proc");
}

}  // namespace sojourn::daemon
