#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "serve/scribe.hpp"
#include "sojourn/counters.hpp"

namespace sojourn::daemon {

struct RecorderSettings {
  std::string path;
  /// A file that would grow past this becomes `PATH.000001`, the next `PATH.000002`, and so on.
  std::uint64_t most_bytes = std::uint64_t{256} << 20U;
  /// How many of those are kept; 0 for all.
  unsigned keep = 0;
};

/// The number in `name`, if that is the name of a rotated part of `whole`.
std::optional<int> part_number(const std::string& name, const std::string& whole);

/// Appends samples to a file, a line each. A failed write is logged and leaves no partial line.
class Recorder {
 public:
  /// Throws InputError if the file cannot be written, or is something else than a recording.
  explicit Recorder(RecorderSettings settings);

  /// Waits for a disk that is slow for a moment, but drops the sample if it stays so.
  void write(const Counters& counters);

 private:
  class File;

  std::shared_ptr<File> file_;
  bool dropping_ = false;
  /// For the disk, since it last caught up.
  double waited_ = 0;
  Scribe scribe_;
};

}  // namespace sojourn::daemon
