#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "sojourn/network.hpp"

namespace sojourn {

/// Replaces or adds one value before a file is read: `switches.vs.cores` and `4`.
struct Override {
  std::string path;
  /// YAML, as it would stand in the file.
  std::string value;
};

struct ReadOptions {
  /// Shown in messages.
  std::string file_name;
  Completeness completeness = Completeness::whole;
  std::vector<Override> overrides;
};

/// Reads and validates a network file. Throws InputError with the file, line, key and cause.
Network parse_network(std::string_view yaml, const ReadOptions& options = {});

/// A network file that reads back as the same network.
std::string to_yaml(const Network& network);

}  // namespace sojourn
