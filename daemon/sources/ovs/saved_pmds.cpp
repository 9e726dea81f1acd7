#include "sources/ovs/saved_pmds.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "sojourn/error.hpp"
#include "sources/ovs/saved_counts.hpp"
#include "sources/ovs/saved_ports.hpp"

namespace sojourn::daemon::ovs {
namespace {

void scale(ThreadStats& thread, double factor) {
  for (const auto total :
       {&ThreadStats::packets, &ThreadStats::upcalls, &ThreadStats::lost_upcalls,
        &ThreadStats::busy_cycles, &ThreadStats::idle_cycles, &ThreadStats::used_cycles,
        &ThreadStats::duration, &ThreadStats::idle_iterations, &ThreadStats::busy_iterations,
        &ThreadStats::tx_batches, &ThreadStats::sleep_seconds}) {
    if (thread.*total) *(thread.*total) *= factor;
  }
}

Snapshot at_start(Snapshot snapshot) {
  for (PmdStats* threads : {&snapshot.stats, &snapshot.perf}) {
    for (auto& [id, thread] : threads->cores) scale(thread, 0);
    if (threads->main_thread) scale(*threads->main_thread, 0);
  }
  return snapshot;
}

/// Stretches each PMD's totals to the oldest one's age. Returns whether any was much younger.
bool even_ages(Snapshot& snapshot) {
  bool uneven = false;
  for (PmdStats* threads : {&snapshot.stats, &snapshot.perf}) {
    // A paste that begins at a thread's heading lacks that thread's duration.
    const bool timed = std::ranges::all_of(
        threads->cores, [](const auto& core) { return core.second.duration.has_value(); });
    const auto age = [&](const ThreadStats& thread) {
      return timed ? *thread.duration : used_cycles(thread).value_or(0);
    };
    double oldest = 0;
    for (const auto& [id, thread] : threads->cores) oldest = std::max(oldest, age(thread));
    for (auto& [id, thread] : threads->cores) {
      if (age(thread) <= 0) continue;
      uneven = uneven || (age(thread) < 0.9 * oldest && thread.packets > 0.0);
      scale(thread, oldest / age(thread));
    }
  }
  return uneven;
}

/// `pmd-stats-show` counts no batches, but prints their mean so far. Returns whether that told.
bool infer_batches(ThreadStats& before, ThreadStats& after) {
  if (!(after.packets_per_batch > 0.0) || !before.packets || after.packets <= before.packets ||
      !after.busy_cycles || !after.idle_cycles)
    return false;
  const double packets = *after.packets - *before.packets;
  const double busy = *after.busy_cycles - before.busy_cycles.value_or(0);
  const double idle = *after.idle_cycles - before.idle_cycles.value_or(0);
  const double mean = *after.packets_per_batch;
  const double so_far = *after.packets / mean;
  double batches = so_far - *before.packets / std::max(before.packets_per_batch.value_or(1), 1.0);
  if (batches < 10 * so_far * 0.01 / mean) {
    // Lost in the rounding. Packets that cost what they always did come in the usual batches.
    const double dearer = busy / packets / (*after.busy_cycles / *after.packets);
    if (std::abs(dearer - 1) > 0.1) return false;
    batches = packets / mean;
  }
  // A core that is never idle receives full batches, however finely they are sent out.
  if (idle < 0.02 * busy) batches = packets / batch_limit;
  before.tx_batches = 0;
  after.tx_batches = batches;
  return true;
}

/// Exact cycles serve only from about the same moments as the packets, which are `pmd-perf-show`'s.
bool stats_keep_step(const std::vector<Snapshot>& snapshots) {
  const double cycles = cycles_between(snapshots.front().perf, snapshots.back().perf);
  double offset = 0;
  double rounding = 0;
  for (const Snapshot& each : snapshots) {
    if (each.stats.cores.size() != each.perf.cores.size()) return false;
    offset = std::max(
        {offset, cycles_between(each.stats, each.perf), cycles_between(each.perf, each.stats)});
    for (const auto& [id, thread] : each.perf.cores)
      rounding = std::max(rounding, thread.packets.value_or(0));
  }
  return offset <= (rounding < 0.01 * cycles ? 0.02 : 0.5) * cycles;
}

/// The moments worth a sample each: a short last interval would hide the long one before it.
std::vector<const SavedMoment*> spaced(const std::vector<const SavedMoment*>& all, bool timed) {
  std::vector<const SavedMoment*> kept{all.front()};
  const auto apart = [](const SavedMoment* a, const SavedMoment* b) {
    return time_between(*a, *b, {}).value_or(Elapsed{}).seconds;
  };
  const double least = apart(all.front(), all.back()) / static_cast<double>(2 * all.size());
  for (std::size_t i = 1; timed && i + 1 < all.size(); ++i) {
    if (least > 0 && apart(kept.back(), all[i]) > least && apart(all[i], all.back()) > least)
      kept.push_back(all[i]);
  }
  if (all.size() > 1) kept.push_back(all.back());
  return kept;
}

void add_full_passes(const std::vector<const SavedMoment*>& moments, double hertz,
                     SavedSwitch& device) {
  auto& before = device.samples[device.samples.size() - 2].switches.at(device.name).cores;
  auto& after = device.samples.back().switches.at(device.name).cores;
  const SavedMoment* earlier = device.since_start ? nullptr : moments[moments.size() - 2];
  for (const auto& [id, histograms] : moments.back()->histograms) {
    if (!after || !after->contains(id) || (earlier != nullptr && !earlier->histograms.contains(id)))
      continue;
    const Spells pass =
        full_pass(earlier != nullptr ? earlier->histograms.at(id) : Histograms{}, histograms);
    CoreCounters& from = before->at(id);
    CoreCounters& to = after->at(id);
    const double busy = to.busy_seconds.value_or(0) - from.busy_seconds.value_or(0);
    const double packets = to.packets.value_or(0) - from.packets.value_or(0);
    // Full batches that seem dearer than the mean were stalls.
    const bool sound = pass.cycles / hertz * packets < 1.1 * busy * pass.packets;
    from.spell_packets = from.spell_batches = from.spell_seconds = 0;
    // The bins are so wide that all the passes together are worth one exact millisecond.
    const double passes = sound && pass.cycles > 0 ? 1e-3 * hertz / pass.cycles : 0;
    to.spell_packets = passes * pass.packets;
    to.spell_batches = passes * pass.batches;
    to.spell_seconds = passes * pass.cycles / hertz;
  }
}

/// The time since the counters started, which the snapshots' last has counted for.
std::optional<Elapsed> time_since_start(const std::vector<Snapshot>& snapshots, const Span& span,
                                        const Clocks& clocks) {
  double seconds = 0;
  for (const auto& [id, thread] : snapshots.back().perf.cores)
    seconds = std::max(seconds, thread.duration.value_or(0));
  if (seconds > 0) return Elapsed{seconds, "the switch's own clock"};
  if (clocks.elapsed && !span.broken) return Elapsed{*clocks.elapsed, "--elapsed"};
  const double cycles = cycles_between(snapshots.front().stats, snapshots.back().stats);
  if (!clocks.hertz || cycles <= 0) return std::nullopt;
  return Elapsed{cycles / *clocks.hertz,
                 fmt::format("the PMDs' cycles at {:.3g} GHz", *clocks.hertz / 1e9)};
}

/// Returns the last interval, in which a PMD used `cycles`, if a clock tells its length.
std::optional<Elapsed> set_times(std::vector<Snapshot>& snapshots,
                                 const std::vector<const SavedMoment*>& moments, const Span& span,
                                 const Clocks& clocks, double cycles) {
  std::optional<Elapsed> elapsed;
  for (std::size_t i = 1; i < snapshots.size(); ++i) {
    elapsed = moments.size() == 1 ? time_since_start(snapshots, span, clocks)
                                  : time_between(*moments[i - 1], *moments[i], clocks);
    snapshots[i].time = snapshots[i - 1].time + (elapsed      ? elapsed->seconds
                                                 : cycles > 0 ? cycles / nominal_hertz
                                                              : 1);
  }
  if (elapsed && clocks.hertz && cycles > 1.1 * *clocks.hertz * elapsed->seconds) {
    throw InputError("", fmt::format("a PMD used {:.3g} cycles, more than fit into {:g} s at "
                                     "{:.3g} GHz; check --elapsed and --tsc-frequency",
                                     cycles, elapsed->seconds, *clocks.hertz / 1e9));
  }
  return elapsed;
}

void note_layouts(std::vector<Snapshot>& snapshots, SavedSwitch& device) {
  bool inferred = false;
  bool passes = false;
  for (auto& [id, thread] : snapshots.back().stats.cores) {
    inferred = infer_batches(snapshots.front().stats.cores.at(id), thread) || inferred;
    passes = passes || thread.counts_passes;
  }
  if (snapshots.back().stats.cores.empty()) return;
  device.notes.push_back(
      passes ? "Before 2.9 a PMD counts passes, not packets, so a recirculated packet counts again."
             : fmt::format("{}The PMDs are taken never to sleep. pmd-perf-show would count batches "
                           "and sleep, and has a clock.",
                           inferred ? "Batches are inferred from the mean of those sent, which is "
                                      "too small where packets fan out. "
                                    : ""));
}

void add_samples(const std::vector<Snapshot>& snapshots, SavedSwitch& device) {
  Sampler sampler;
  bool estimated = false;
  for (const Snapshot& snapshot : snapshots) {
    auto [time, counters] = sampler.next(snapshot, device.name);
    estimated = complete_ports(counters, snapshot.datapath) && counters.ports.size() > 1;
    device.samples.push_back({.time = time, .switches = {{device.name, std::move(counters)}}});
  }
  // Without PMDs the switch is its main thread, which the sampler knows only once packets came.
  SwitchCounters& first = device.samples.front().switches.at(device.name);
  if (!device.samples.back().switches.at(device.name).cores) {
    first.cores.reset();
    first.packets = first.main_thread_packets;
  }
  if (estimated && device.seconds) {
    device.notes.emplace_back(
        "Each core's packets are split over its ports by their usage, or evenly without it. "
        "dpctl/show -s at both moments would count them, and their drops.");
  }
}

}  // namespace

void sample_threads(const Span& span, PmdStats Snapshot::* command, const Snapshot& layout,
                    const Clocks& clocks, SavedSwitch& device) {
  const bool perf = command == &Snapshot::perf;
  const std::vector<const SavedMoment*> moments = spaced(span.moments, perf);
  std::vector<Snapshot> snapshots = with_layout(moments, layout);
  device.since_start = moments.size() == 1;
  if (device.since_start) snapshots.insert(snapshots.begin(), at_start(snapshots.front()));
  const Snapshot before = snapshots[snapshots.size() - 2];
  const Snapshot after = snapshots.back();
  const bool both = perf && stats_keep_step(snapshots);
  RxQueues guessed;
  if (perf && layout.queues.cores.empty()) guess_queues(before.perf, after.perf, guessed);
  for (Snapshot& snapshot : snapshots) {
    if (!guessed.cores.empty()) snapshot.queues = guessed;
    if (!both) (perf ? snapshot.stats : snapshot.perf).cores.clear();
    snapshot.hertz = clocks.hertz;
  }
  if (device.since_start && even_ages(snapshots.back())) {
    device.notes.emplace_back(
        "The PMDs differ in age. Each is averaged over its own, so traffic that has moved between "
        "them counts twice.");
  }

  const std::optional<Elapsed> elapsed =
      set_times(snapshots, moments, span, clocks, cycles_between(before.*command, after.*command));
  describe_interval(moments, elapsed, device);
  if (!perf) note_layouts(snapshots, device);
  add_samples(snapshots, device);
  if (perf && clocks.hertz) add_full_passes(moments, *clocks.hertz, device);
  PmdStats first = before.*command;
  PmdStats last = after.*command;
  if (!first.main_thread || !last.main_thread) {
    first.main_thread = before.stats.main_thread;
    last.main_thread = after.stats.main_thread;
  }
  count_threads(first, last, device);
}

}  // namespace sojourn::daemon::ovs
