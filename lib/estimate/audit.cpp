#include "estimate/audit.hpp"

#include <algorithm>
#include <array>

#include "estimate/difference.hpp"

namespace sojourn {
namespace {

constexpr std::string_view no_batches = "A core's batches and rounds are no longer counted";
constexpr std::string_view no_busy_time = "The busy time is no longer counted";
constexpr std::string_view standstill = "A polling core's counters stand still";
constexpr std::string_view no_ports = "The ports are no longer listed";
constexpr std::string_view no_queue = "A core takes packets, but no queue is listed for it";
constexpr std::string_view mismatch = "The ports and the cores no longer count the same packets";
// After this, blurred costs are better than old ones.
constexpr double awaited_seconds = 600;
// Below this many packets a second, a core's totals may move in steps or not at all.
constexpr double telling_rate = 1000;

bool stands_still(const CoreCounters& counted) {
  return counted.idle_seconds == 0.0 && counted.busy_seconds == 0.0 && counted.packets == 0.0;
}

/// The cores that the counters themselves give a queue.
std::set<std::string> polling_cores(const SwitchCounters& sample,
                                    const std::set<std::string>& unplaced) {
  std::set<std::string> ids;
  for (const auto& [name, port] : sample.ports) {
    if (unplaced.contains(name)) continue;
    for (const QueueCounters& queue : port.queues) ids.insert(queue.core);
  }
  return ids;
}

}  // namespace

void Audit::expect(std::string_view complaint, bool shown, double grace) {
  if (shown) {
    missing_[complaint] = 0;
  } else if (const auto found = missing_.find(complaint); found != missing_.end()) {
    found->second += seconds_;
    if (found->second > grace && lapse_.empty()) lapse_ = complaint;
    if (found->second > Absence::longest_seconds) missing_.erase(found);
  }
}

void Audit::presume_busy_time() {
  missing_.try_emplace(no_busy_time, 0);
}

void Audit::explain(const Watch& watch, std::vector<std::string>& notes) const {
  if (lapsed()) {
    notes.push_back(std::string(lapse_) + ", so no reduction is advised.");
  } else if (watch.long_silent()) {
    notes.emplace_back(
        "It counts no traffic. That may be idleness or frozen counters, so no reduction is "
        "advised.");
  }
}

bool Audit::blurs_costs() const {
  return std::ranges::any_of(std::array{no_batches, no_ports, no_queue, mismatch}, [&](auto sign) {
    const auto found = missing_.find(sign);
    return found != missing_.end() && found->second > 0 && found->second < awaited_seconds;
  });
}

void Audit::expect_times(const Count& busy, const Count& squares) {
  // A busy time may be counted in ticks. The recent peak bridges the grace, here and below.
  expect(no_busy_time, busy > 0.0, calm_ / 2);
  if (busy > 0.0) expect("The squared busy time is no longer counted", squares > 0.0);
}

void Audit::check_cores(const SwitchCounters& counted, const std::set<std::string>& polling) {
  const double telling = telling_rate * seconds_;
  bool any_loaded = false;
  bool timed = true;
  bool batched = true;
  bool placed = true;
  bool counting = true;
  for (const auto& [id, core] : *counted.cores) {
    const bool works = core.batches > telling || core.rounds > telling ||
                       (core.idle_seconds && core.busy_seconds > 0.1 * seconds_);
    counting = counting && (core.packets > 0.0 || !works);
    if (!(core.packets > telling)) continue;
    any_loaded = true;
    timed = timed && core.busy_seconds > 0.0;
    batched = batched && (core.batches > 0.0 || core.rounds > 0.0);
    placed = placed && polling.contains(id);
  }
  if (any_loaded || !counting) expect("A core is at work, but counts no packets", counting);
  if (!any_loaded) return;
  expect(no_busy_time, timed);
  expect(no_batches, batched);
  expect(no_queue, placed);
}

void Audit::check_ports(const SwitchCounters& counted, const std::set<std::string>& unplaced,
                        double packets) {
  double on_ports = 0;
  bool drops = counted.drops.has_value();
  for (const auto& [name, port] : counted.ports) {
    on_ports += port_packets(port).value_or(0);
    drops = drops || port.drops;
  }
  // Ports that have just come have no differences yet.
  if (packets > 0) expect("Drops are no longer counted", drops, seconds_);
  if (!counted.cores || std::max(packets, on_ports) < telling_rate * seconds_) return;
  expect(no_ports, !unplaced.contains("all"));
  // Port counts may lag, and then agree only over several intervals.
  const Sums now{on_ports, packets, counted.main_thread_packets.value_or(0)};
  unmatched_ = {unmatched_.ports + now.ports, unmatched_.cores + now.cores,
                unmatched_.beside + now.beside};
  if (on_ports == 0) return;
  const auto agree = [](const Sums& sums) {
    return sums.ports > 0.9 * sums.cores && sums.ports < 1.1 * (sums.cores + sums.beside);
  };
  const bool matched = agree(now) || agree(unmatched_);
  if (matched) unmatched_ = {};
  expect(mismatch, matched, calm_ / 2);
}

bool Audit::add(const SwitchCounters& sample, const SwitchCounters& counted,
                const std::set<std::string>& unplaced, double seconds) {
  seconds_ = seconds;
  lapse_ = {};
  const double packets = traffic_of(counted).value_or(0);
  if (counted.cores && !counted.cores->empty()) {
    const std::set<std::string> polling = polling_cores(sample, unplaced);
    const auto still = [](const auto& core) { return stands_still(core.second); };
    const bool all_still = std::ranges::all_of(*counted.cores, still);
    // One without queues may rest, and one that never counted idle time may not know how.
    const bool frozen = std::ranges::any_of(*counted.cores, [&](const auto& core) {
      return still(core) && sample.cores->at(core.first).idle_seconds > 0.0 &&
             (polling.contains(core.first) || (all_still && polling.empty() && !unplaced.empty()));
    });
    if (frozen) {
      lapse_ = standstill;
      return false;
    }
    check_cores(counted, polling);
  } else if (packets > 0) {
    expect_times(counted.busy_seconds, counted.busy_seconds_squared);
  }
  if (packets > 0) expect("Misses are no longer counted", counted.misses.has_value(), calm_ / 2);
  check_ports(counted, unplaced, packets);
  return true;
}

void Audit::add(const ControllerCounters& counted, double seconds) {
  seconds_ = seconds;
  lapse_ = {};
  if (!(counted.requests > 0.0)) return;
  expect_times(counted.busy_seconds, counted.busy_seconds_squared);
  if (!counted.busy_seconds)
    expect("The latency is no longer counted", counted.latency_seconds > 0.0, calm_ / 2);
}

}  // namespace sojourn
