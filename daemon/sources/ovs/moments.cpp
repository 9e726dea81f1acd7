#include "sources/ovs/moments.hpp"

#include <algorithm>
#include <span>

#include <fmt/core.h>

#include "sojourn/error.hpp"

namespace sojourn::daemon::ovs {
namespace {

struct Placed {
  const Output* output;
  const std::string* file;
};
using Group = std::vector<Placed>;

bool has_counts(const Output& output) {
  return output.kind == Output::Kind::stats || output.kind == Output::Kind::perf ||
         output.kind == Output::Kind::dpctl;
}

/// Whether `output` cannot be of the same moment as all of the group.
bool follows(const Output& output, const Group& group) {
  return std::ranges::any_of(group, [&](const Placed& earlier) {
    if (output.kind == Output::Kind::clear) return has_counts(*earlier.output);
    return earlier.output->kind == output.kind &&
           (output.subjects.empty() || std::ranges::any_of(output.subjects, [&](const auto& each) {
              return earlier.output->subjects.contains(each);
            }));
  });
}

/// First by every repeat, which keeps a moment's leading commands with it, and then joined again
/// where no counts are repeated.
std::vector<Group> group_outputs(const std::vector<SavedFile>& files) {
  std::vector<Group> pieces;
  for (const SavedFile& file : files) {
    pieces.emplace_back();
    for (const Output& output : file.outputs) {
      if (follows(output, pieces.back())) pieces.emplace_back();
      pieces.back().push_back({&output, &file.name});
    }
  }
  std::vector<Group> groups(1);
  for (const Group& piece : pieces) {
    const bool again = std::ranges::any_of(piece, [&](const Placed& each) {
      return (has_counts(*each.output) || each.output->kind == Output::Kind::clear) &&
             follows(*each.output, groups.back());
    });
    if (again) groups.emplace_back();
    groups.back().insert(groups.back().end(), piece.begin(), piece.end());
  }
  return groups;
}

template <class Map>
void overwrite(Map& map, Map newer) {
  newer.merge(map);
  map = std::move(newer);
}

void add_threads(PmdStats& all, PmdStats more) {
  overwrite(all.cores, std::move(more.cores));
  if (more.main_thread) all.main_thread = more.main_thread;
}

void add_output(const Output& output, SavedMoment& moment) {
  Snapshot& snapshot = moment.snapshot;
  switch (output.kind) {
    case Output::Kind::stats:
      add_threads(snapshot.stats, parse_pmd_stats(output.text));
      break;
    case Output::Kind::perf:
      add_threads(snapshot.perf, parse_pmd_stats(output.text));
      overwrite(moment.histograms, parse_histograms(output.text));
      if (!moment.time_of_day) moment.time_of_day = output.time_of_day;
      break;
    case Output::Kind::rxq: {
      RxQueues queues = parse_rx_queues(output.text);
      snapshot.queues.window_seconds = queues.window_seconds;
      overwrite(snapshot.queues.cores, std::move(queues.cores));
      break;
    }
    case Output::Kind::dpctl:
      overwrite(moment.datapaths, parse_datapaths(output.text));
      break;
    case Output::Kind::upcall:
      overwrite(moment.upcalls, parse_datapaths(output.text));
      break;
    case Output::Kind::interfaces:
      snapshot.interfaces = parse_interfaces(document::parse_json(
          output.text.starts_with('[') ? R"([{"rows":)" + output.text + "}]" : output.text));
      break;
    case Output::Kind::miss_flow:
      moment.miss_flows.push_back({number_after(output.text, "duration=").value_or(0),
                                   number_after(output.text, "n_packets=").value_or(0)});
      break;
    case Output::Kind::clear:
      ++moment.clears;
      break;
  }
}

using Command = PmdStats Snapshot::*;

/// Whether a command's output lacks counts that it must have, or has at another moment. They would
/// look like counts that fell to zero.
bool stops_short(const Snapshot& own, const Snapshot& other, Command command) {
  const auto& threads = (own.*command).cores;
  if (threads.empty()) return false;
  return std::ranges::any_of((other.*command).cores, [&](const auto& entry) {
    const auto& [id, whole] = entry;
    const auto found = threads.find(id);
    if (found == threads.end()) return own.stats.cores.contains(id) || own.perf.cores.contains(id);
    const ThreadStats& thread = found->second;
    if (!thread.packets) return whole.packets || command == &Snapshot::perf;
    return thread.packets > 0.0 &&
           ((whole.upcalls && !thread.upcalls) || (whole.busy_cycles && !thread.busy_cycles));
  });
}

void drop_cut_outputs(std::vector<SavedMoment>& moments) {
  for (std::size_t i = 0; i < moments.size(); ++i) {
    SavedMoment& moment = moments[i];
    const std::span near(moments.data() + i - (i > 0 ? 1 : 0),
                         moments.data() + std::min(i + 2, moments.size()));
    for (const Command command : {&Snapshot::perf, &Snapshot::stats}) {
      if (std::ranges::none_of(near, [&](const SavedMoment& other) {
            return stops_short(moment.snapshot, other.snapshot, command);
          }))
        continue;
      moment.snapshot.*command = {};
      moment.cut_place = command == &Snapshot::perf ? moment.perf_place : moment.stats_place;
    }
  }
}

}  // namespace

std::vector<SavedMoment> group_moments(const std::vector<SavedFile>& files) {
  std::vector<SavedMoment> moments;
  for (const Group& group : group_outputs(files)) {
    SavedMoment moment{.clears = moments.empty() ? 0 : moments.back().clears};
    for (const auto& [output, file] : group) {
      const std::string place = fmt::format("{}:{}", printable(*file), output->line);
      if (moment.place.empty() && has_counts(*output)) moment.place = place;
      if (output->kind == Output::Kind::stats) moment.stats_place = place;
      if (output->kind == Output::Kind::perf) moment.perf_place = place;
      if (!moment.stamp) moment.stamp = output->stamp;
      try {
        add_output(*output, moment);
      } catch (const InputError& error) {
        throw InputError(error.key(), "the Interface table: " + error.cause(), place);
      }
    }
    moments.push_back(std::move(moment));
  }
  drop_cut_outputs(moments);
  return moments;
}

}  // namespace sojourn::daemon::ovs
