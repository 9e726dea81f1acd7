#pragma once

#include <string>

#include "sojourn/counters.hpp"

namespace sojourn::daemon {

/// Appends samples to a file, a line each. A full disk costs samples, never a torn line.
class Recorder {
 public:
  /// Throws InputError if the file cannot be opened, or holds something other than a recording.
  explicit Recorder(std::string path);
  Recorder(const Recorder&) = delete;
  Recorder& operator=(const Recorder&) = delete;
  ~Recorder();

  void write(const Counters& counters);

 private:
  std::string path_;
  int file_;
  bool failing_ = false;
};

}  // namespace sojourn::daemon
