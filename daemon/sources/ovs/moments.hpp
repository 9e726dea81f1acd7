#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "sources/ovs/histograms.hpp"
#include "sources/ovs/paste.hpp"
#include "sources/ovs/sampler.hpp"

namespace sojourn::daemon::ovs {

struct SavedFile {
  std::string name;
  std::vector<Output> outputs;
};

/// The commands that were run together. Any part may be empty.
struct SavedMoment {
  struct MissLine {
    double age_seconds = 0;
    double packets = 0;
  };

  /// The file and line of its first counts, and of the two commands' that count threads.
  std::string place;
  std::string stats_place;
  std::string perf_place;
  /// Of one of those that was cut short, and is left out. Else empty.
  std::string cut_place;
  Snapshot snapshot;
  std::map<std::string, Datapath> datapaths;
  std::map<std::string, Datapath> upcalls;
  std::map<std::string, Histograms> histograms;
  std::vector<MissLine> miss_flows;
  std::optional<double> stamp;
  std::optional<double> time_of_day;
  /// How often the text so far has run `pmd-stats-clear`.
  int clears = 0;
};

/// A moment ends where a command's counts come again, so it may be several files, or part of one.
std::vector<SavedMoment> group_moments(const std::vector<SavedFile>& files);

}  // namespace sojourn::daemon::ovs
