#include "sources/ovs/saved.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "sources/ovs/kernel.hpp"
#include "sources/ovs/saved_counts.hpp"
#include "sources/ovs/saved_pmds.hpp"

namespace sojourn::daemon::ovs {
namespace {

using Moments = std::vector<SavedMoment>;
/// As `serve` names the local switch.
constexpr const char* saved_name = "ovs";

std::optional<double> shown_hertz(const Moments& moments) {
  std::optional<Frequency> best;
  for (const SavedMoment& moment : moments) {
    for (const auto& [id, thread] : moment.snapshot.perf.cores) {
      const auto shown = tsc_frequency(thread);
      if (shown && (!best || shown->error < best->error)) best = shown;
    }
  }
  return best ? std::optional(best->hertz) : std::nullopt;
}

/// One `pmd-stats-show` and one `pmd-perf-show` make a pair if they are so far apart that the
/// rounding of the latter's cycles per packet does not matter.
void pair_across_commands(Moments& moments) {
  if (moments.size() != 1) return;
  const PmdStats& stats = moments[0].snapshot.stats;
  PmdStats restated = moments[0].snapshot.perf;
  const double ahead = cycles_between(stats, restated);
  const double apart = std::max(ahead, cycles_between(restated, stats));
  if (apart < nominal_hertz) return;
  for (auto& [id, perf] : restated.cores) {
    const double packets = perf.packets.value_or(0);
    if (packets > 0.01 * apart || !perf.used_cycles) return;
    const double busy = packets * perf.cycles_per_packet.value_or(0);
    perf = {.packets = packets,
            .upcalls = perf.upcalls,
            .lost_upcalls = perf.lost_upcalls,
            .busy_cycles = busy,
            .idle_cycles = *perf.used_cycles - busy,
            .packets_per_batch = perf.tx_batches > 0.0 ? packets / *perf.tx_batches : 0};
  }
  SavedMoment other{
      .place = moments[0].perf_place, .snapshot = {.stats = restated}, .clears = moments[0].clears};
  moments[0].snapshot.perf = {};
  moments[0].place = moments[0].stats_place;
  moments.insert(ahead > 0 ? moments.end() : moments.begin(), std::move(other));
}

/// What describes the switch rather than counts, from `best` or else the last moment that has it.
Snapshot find_layout(const Moments& moments, const SavedMoment* best, const std::string& name) {
  Snapshot layout;
  Datapath upcalls;
  const auto take = [&](const SavedMoment& moment) {
    if (!moment.snapshot.queues.cores.empty()) layout.queues = moment.snapshot.queues;
    if (!moment.snapshot.interfaces.empty()) layout.interfaces = moment.snapshot.interfaces;
    if (moment.datapaths.contains(name)) layout.datapath = moment.datapaths.at(name);
    if (moment.upcalls.contains(name)) upcalls = moment.upcalls.at(name);
  };
  std::ranges::for_each(moments, take);
  if (best != nullptr) take(*best);
  if (upcalls.flows) layout.datapath.flows = upcalls.flows;
  layout.datapath.flow_limit = upcalls.flow_limit;
  layout.datapath.most_flows = upcalls.most_flows;
  layout.datapath.dump_seconds = upcalls.dump_seconds;
  layout.datapath.revalidators = upcalls.revalidators;
  return layout;
}

/// Queues that were listed while there were other PMDs would put the traffic on the wrong cores.
void match_queues(const PmdStats& threads, RxQueues& queues) {
  std::erase_if(queues.cores,
                [&](const auto& core) { return !threads.cores.contains(core.first); });
  for (const auto& [id, thread] : threads.cores) {
    if (thread.packets > 0.0 && !queues.cores.contains(id)) queues = {};
  }
}

void take_lookups(Counted row, SavedSwitch& device) {
  device.upcalls = row.figures["misses"];
  device.lost_upcalls = row.figures["lost_upcalls"];
  if (device.upcalls) device.packets = row.figures["hits"].value_or(0) + *device.upcalls;
}

void add_packet_ins(const Span& span, SavedSwitch& device) {
  if (device.samples.size() != 2 || !one_miss_flow(*span.moments.front(), *span.moments.back()))
    return;
  device.samples.front().switches.at(device.name).misses =
      span.moments.front()->miss_flows[0].packets;
  device.samples.back().switches.at(device.name).misses =
      span.moments.back()->miss_flows[0].packets;
}

void note_queues(const RxQueues& queues, bool has_threads, SavedSwitch& device) {
  if (queues.cores.empty() && !device.busy_shares.empty()) {
    device.notes.emplace_back(
        "Without pmd-rxq-show each core is taken to poll as few queues as explain its batches, all "
        "of a port named all. Whether more cores would help depends on the real ones.");
  } else if (!queues.cores.empty() && !has_threads) {
    device.notes.push_back(fmt::format(
        "Busy is the queues' usage over {:g} s. It overstates the load, since packets get cheaper "
        "as batches grow, and it never shows the main thread, which serves the kernel's ports.",
        queues.window_seconds));
  }
}

bool was_cut(const SavedMoment& moment) {
  return !moment.cut_place.empty();
}

SavedSwitch read_userspace(const Moments& moments, const std::string& datapath,
                           const Clocks& clocks, bool only) {
  const Span perf = newest_span(thread_totals(moments, &Snapshot::perf), true);
  const Span stats = newest_span(thread_totals(moments, &Snapshot::stats), true);
  // pmd-perf-show prints nothing once the last PMD has gone.
  const bool gone = stats.broken && stats.moments.back()->snapshot.stats.cores.empty();
  const bool by_perf = !gone && (perf.moments.size() > 1 || perf.broken ||
                                 (!perf.moments.empty() && stats.moments.size() < 2));
  const Span& threads = by_perf ? perf : stats;
  const Span lookups = newest_span(lookup_totals(moments, datapath), true);
  const Span& span = threads.moments.empty() ? lookups : threads;
  Snapshot layout =
      find_layout(moments, span.moments.empty() ? nullptr : span.moments.back(), datapath);
  const auto command = by_perf ? &Snapshot::perf : &Snapshot::stats;
  if (!threads.moments.empty())
    match_queues(threads.moments.back()->snapshot.*command, layout.queues);

  SavedSwitch device{.name = saved_name, .queues = layout.queues};
  const auto cut = std::ranges::find_if(moments, was_cut);
  if (cut != moments.end())
    device.notes.push_back(
        fmt::format("The output at {} is cut short, and is not used.", cut->cut_place));
  if (!span.note.empty()) device.notes.push_back(span.note);
  if (!threads.moments.empty()) {
    Clocks own = clocks;
    // It was meant as the time between two, and not since the start.
    if (cut != moments.end() && threads.moments.size() == 1) own.elapsed.reset();
    sample_threads(threads, command, layout, own, device);
    if (only) add_packet_ins(threads, device);
  } else {
    SwitchCounters counters{.flows = layout.datapath.flows,
                            .flow_limit = layout.datapath.flow_limit};
    counters.cores.emplace();
    device.samples.push_back({.switches = {{device.name, counters}}});
    device.notes.emplace_back(
        "Rates and capacity need pmd-perf-show or pmd-stats-show, best twice and ten seconds or "
        "more apart.");
  }
  count_queues(device);
  if (!datapath.empty()) {
    Counted row = count_datapath(datapath, lookups, layout.datapath, device);
    if (threads.moments.size() > 1 && lookups.moments.size() == 1)
      device.notes.emplace_back(
          "dpctl/show was saved once, so its counts are totals since the start.");
    if (threads.moments.empty()) take_lookups(std::move(row), device);
  }
  count_interfaces(span, layout, device);
  note_queues(layout.queues, !threads.moments.empty(), device);
  return device;
}

SavedSwitch read_kernel(const Moments& moments, const Clocks& clocks, bool only) {
  const KernelNames names = kernel_names(saved_name, !only);
  const Span span = newest_span(lookup_totals(moments, kernel_datapath), false);
  const Datapath layout =
      find_layout(moments, span.moments.empty() ? nullptr : span.moments.back(), kernel_datapath)
          .datapath;
  SavedSwitch device{.name = names.datapath, .since_start = span.moments.size() < 2};
  if (!span.note.empty()) device.notes.push_back(span.note);
  take_lookups(count_datapath(kernel_datapath, span, layout, device), device);

  KernelSnapshot before{.datapath = {.hits = 0, .misses = 0, .lost = 0}};
  std::optional<Elapsed> elapsed;
  if (span.moments.empty()) {
    device.notes.emplace_back(
        "dpctl/show would count the lookups and upcalls; twice, their rates.");
  } else if (device.since_start) {
    // Beside PMDs, --elapsed is the time since their clear, which the kernel's counts outlive.
    if (clocks.elapsed && only && !span.broken) elapsed = {*clocks.elapsed, "--elapsed"};
    describe_interval(span.moments, elapsed, device);
  } else {
    before.datapath = span.moments.front()->datapaths.at(kernel_datapath);
    elapsed = time_between(*span.moments.front(), *span.moments.back(), clocks);
    describe_interval({span.moments.front(), span.moments.back()}, elapsed, device);
  }
  // Without a clock any time will do that makes no rate impossible.
  const KernelSnapshot after{.time = elapsed ? elapsed->seconds : 1e9, .datapath = layout};
  KernelSampler sampler;
  sampler.add(before, names, device.samples.emplace_back());
  sampler.add(after, names, device.samples.emplace_back(Counters{.time = after.time}));
  return device;
}

}  // namespace

void describe_interval(const std::vector<const SavedMoment*>& moments,
                       const std::optional<Elapsed>& elapsed, SavedSwitch& device) {
  if (elapsed) device.seconds = elapsed->seconds;
  const std::string length = !elapsed ? "time"
                             : elapsed->seconds < 7200
                                 ? fmt::format("{:.4g} s", elapsed->seconds)
                                 : fmt::format("{:.0f} hours", elapsed->seconds / 3600);
  const std::string clock = elapsed ? ", by " + elapsed->clock : "";
  if (device.seconds < 0.1 && elapsed) {
    device.notes.push_back(fmt::format("{} covers only {}, too little to tell anything.",
                                       moments.back()->place, length));
    return;
  }
  if (moments.size() > 1) {
    device.notes.push_back(fmt::format("The figures are for the {} from {} to {}{}.", length,
                                       moments[moments.size() - 2]->place, moments.back()->place,
                                       clock));
    return;
  }
  device.notes.push_back(fmt::format(
      "The figures are averages over the {} since the counters started or were cleared{}. A second "
      "file, saved ten seconds or more later, would give the present load and headroom.",
      length, clock));
}

std::vector<SavedSwitch> read_saved(const std::vector<SavedFile>& files, Clocks clocks) {
  Moments moments = group_moments(files);
  if (!clocks.hertz) clocks.hertz = shown_hertz(moments);
  pair_across_commands(moments);
  std::map<std::string, Datapath> datapaths;
  bool userspace = false;
  for (const SavedMoment& moment : moments) {
    for (const auto* named : {&moment.datapaths, &moment.upcalls}) {
      for (const auto& [name, datapath] : *named) datapaths[name];
    }
    const Snapshot& shown = moment.snapshot;
    userspace = userspace || !shown.stats.cores.empty() || shown.stats.main_thread ||
                !shown.perf.cores.empty() || shown.perf.main_thread ||
                !shown.queues.cores.empty() ||
                std::ranges::any_of(shown.interfaces,
                                    [](const auto& port) { return port.second.ring.has_value(); });
  }
  const std::string datapath = userspace_datapath(datapaths);
  userspace = userspace || !datapath.empty() || std::ranges::any_of(moments, was_cut);
  const bool kernel = datapaths.contains(kernel_datapath);
  std::vector<SavedSwitch> switches;
  if (userspace) switches.push_back(read_userspace(moments, datapath, clocks, !kernel));
  if (kernel) switches.push_back(read_kernel(moments, clocks, !userspace));
  return switches;
}

}  // namespace sojourn::daemon::ovs
