#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "sojourn/document.hpp"
#include "sojourn/network.hpp"

namespace sojourn {

/// Replaces or adds one value before a file is read: `switches.vs.cores` and `4`. A `*` in the
/// path stands for every entry.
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
  /// Top-level keys that the caller reads itself.
  std::vector<std::string_view> other_sections;
};

/// Reads and validates a network file. Throws InputError with the file, line, key and cause.
Network parse_network(std::string_view yaml, const ReadOptions& options = {});
Network read_network(document::Node root, const ReadOptions& options = {});

/// A network file that reads back as the same network. Unknown services are left out.
std::string to_yaml(const Network& network);

}  // namespace sojourn
