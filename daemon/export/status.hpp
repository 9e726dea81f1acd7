#pragma once

#include <map>
#include <optional>
#include <string>

#include "sojourn/report.hpp"

namespace sojourn::daemon {

struct SourceStatus {
  bool up = false;
  /// Why it is down, or what is missing while it is up.
  std::string message;
  /// How long the last read took.
  std::optional<double> seconds;
  /// Unix seconds.
  std::optional<double> last_success;
  double reads = 0;
  double failures = 0;
};

/// Everything that the daemon shows.
struct Status {
  Report report;
  std::map<std::string, SourceStatus> sources;
  /// How long the last refit took.
  double refit_seconds = 0;
};

/// Prometheus's text format.
std::string render_metrics(const Status& status);

/// An HTML page that loads nothing else.
std::string render_page(const Status& status);

}  // namespace sojourn::daemon
