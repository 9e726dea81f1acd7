#include "sources/ovs/busy.hpp"

#include <algorithm>
#include <cmath>

namespace sojourn::daemon::ovs {
namespace {

constexpr double half_step = 0.0005;  // Shares are printed to a tenth of a per cent.
constexpr double usage_lag_seconds = 5;

struct Range {
  double least;
  double most;
};

/// The busy cycles so far that the rounded figures allow.
Range busy_total(const ThreadStats& stats) {
  const double used = *stats.used_cycles;
  Range range{0, used};
  if (stats.busy_share)
    range = {used * (*stats.busy_share - half_step), used * (*stats.busy_share + half_step)};
  if (stats.cycles_per_packet && stats.packets) {
    const Range finer{std::max(range.least, *stats.packets * (*stats.cycles_per_packet - 0.5)),
                      std::min(range.most, *stats.packets * (*stats.cycles_per_packet + 0.5))};
    if (finer.least <= finer.most) range = finer;
  }
  return {std::max(range.least, 0.0), std::min(range.most, used)};
}

/// The busy share that the queues' usage allows. Before 3.5 each figure was truncated.
std::optional<Range> busy_usage(const PmdQueues& pmd) {
  if (!pmd.overhead) return std::nullopt;
  double usage = *pmd.overhead;
  double terms = 1;
  for (const RxQueue& queue : pmd.queues) {
    if (!queue.enabled) continue;
    if (!queue.usage) return std::nullopt;
    usage += *queue.usage;
    ++terms;
  }
  // Rounding errors add up as independent ones do.
  const double error = 0.005 * std::sqrt(terms);
  return Range{usage - error, usage + error};
}

}  // namespace

std::optional<Frequency> tsc_frequency(const ThreadStats& stats) {
  if (!(stats.used_cycles > 0.0) || !(stats.duration > 0.0) || !(stats.used_share > 0.0))
    return std::nullopt;
  const Frequency printed{*stats.used_cycles / *stats.duration / *stats.used_share,
                          half_step / *stats.used_share + 0.001 / *stats.duration};
  // Exact if the thread did nothing but poll and sleep, which the printed share can confirm.
  const double awake = *stats.duration - stats.sleep_seconds.value_or(0);
  const double polled = awake > 0 ? *stats.used_cycles / awake : 0;
  return std::abs(polled / printed.hertz - 1) <= printed.error ? Frequency{polled, printed.error}
                                                               : printed;
}

bool BusyCycles::usage_is_current(const Interval& interval) {
  const double rate =
      (interval.after.packets.value_or(0) - interval.before.packets.value_or(0)) / interval.seconds;
  const std::size_t queues = interval.queues == nullptr ? 0 : interval.queues->queues.size();
  if (steady_rate_ && queues != queue_count_ && idle_pass_cycles_ && queue_count_ > 0) {
    *idle_pass_cycles_ *= static_cast<double>(queues) / static_cast<double>(queue_count_);
  }
  if (steady_rate_ &&
      (std::abs(rate - *steady_rate_) > 0.05 * *steady_rate_ + 100 || queues != queue_count_)) {
    steady_seconds_ = 0;
    steady_rate_.reset();
  }
  steady_rate_ = steady_rate_.value_or(rate);
  if (queues != queue_count_) long_run_ = {};
  queue_count_ = queues;
  // Until a change has been seen, the load is taken to have been steady before the first read.
  if (!steady_seconds_) return true;
  *steady_seconds_ += interval.seconds;
  return *steady_seconds_ > interval.window_seconds + usage_lag_seconds;
}

Count BusyCycles::derived(const Interval& interval, double used) {
  const auto& [before, after, seconds, hertz, queues, window] = interval;
  if (!before.idle_iterations || !after.idle_iterations || !after.busy_iterations)
    return std::nullopt;
  const double idle_passes = *after.idle_iterations - *before.idle_iterations;
  const bool current = usage_is_current(interval);
  if (idle_passes <= 0) return used;

  const Range then = busy_total(before);
  const Range now = busy_total(after);
  if (!idle_pass_cycles_) {
    idle_pass_cycles_ = (*after.used_cycles - (now.least + now.most) / 2) / *after.idle_iterations;
  }
  if (const auto usage = queues != nullptr ? busy_usage(*queues) : std::nullopt) {
    // Over several windows the usage's lag averages out, however the load moves.
    const double memory = 6 * window;
    const double kept = std::exp(-seconds / memory);
    long_run_ = {
        kept * long_run_.seconds + seconds,
        kept * long_run_.idle_cycles + used - (usage->least + usage->most) / 2 * hertz * seconds,
        kept * long_run_.idle_passes + idle_passes};
    if (long_run_.seconds > 0.6 * memory && long_run_.idle_cycles > 0) {
      const double slack = ((usage->most - usage->least) / 2 + 0.02) * hertz * long_run_.seconds;
      *idle_pass_cycles_ =
          std::clamp(*idle_pass_cycles_, (long_run_.idle_cycles - slack) / long_run_.idle_passes,
                     (long_run_.idle_cycles + slack) / long_run_.idle_passes);
    }
  }
  double busy = used - idle_passes * *idle_pass_cycles_;
  if (const auto usage = queues != nullptr && current ? busy_usage(*queues) : std::nullopt) {
    busy = std::clamp(busy, usage->least * hertz * seconds, usage->most * hertz * seconds);
  }
  busy = std::min(std::max(busy, now.least - then.most), now.most - then.least);
  // A pass that moves packets costs no less than one that moves none.
  const double busy_passes = *after.busy_iterations - before.busy_iterations.value_or(0);
  const double floor = used * busy_passes / (busy_passes + idle_passes);
  const bool resolved = busy > floor;
  busy = busy_passes > 0 ? std::min(std::max(busy, floor), used) : 0;
  idle_pass_cycles_ = (used - busy) / idle_passes;
  return resolved || busy_passes <= 0 ? Count(busy) : std::nullopt;
}

Count BusyCycles::next(const Interval& interval) {
  const ThreadStats& before = interval.before;
  const ThreadStats& after = interval.after;
  const bool timed = before.used_cycles && after.used_cycles;
  const double used = timed ? *after.used_cycles - *before.used_cycles : 0;
  if (!after.busy_cycles || !after.idle_cycles)
    return timed ? derived(interval, used) : std::nullopt;

  // Both lines are left out while they are 0.
  const double busy = *after.busy_cycles - before.busy_cycles.value_or(0);
  const double all = busy + *after.idle_cycles - before.idle_cycles.value_or(0);
  // The two commands are answered a moment apart, and the packets are those of the later one.
  return timed && all > 0 ? busy * used / all : busy;
}

}  // namespace sojourn::daemon::ovs
