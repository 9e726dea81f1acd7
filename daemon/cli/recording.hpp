#pragma once

// Reading what `serve --record` wrote, also after a crash.

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "sojourn/counters.hpp"

namespace sojourn::daemon {

inline constexpr const char* expected_for_replay =
    "; expected a recording, with one JSON sample a line, or the output of pmd-stats-show, "
    "pmd-perf-show, pmd-rxq-show, dpctl/show or upcall/show";

/// Hands on each sample, of which there may be none. A last line that was cut short is skipped with
/// a warning. Throws InputError, with the line, for any other that is no sample.
void read_recording(std::string_view bytes, const std::string& file,
                    const std::function<void(Counters)>& take);

/// Puts a file behind its rotated parts, which `FILE*` lists after it.
std::vector<std::string> in_rotation_order(std::vector<std::string> files);

}  // namespace sojourn::daemon
