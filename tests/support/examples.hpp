#pragma once

#include <fstream>
#include <sstream>
#include <string>

#include "sojourn/network_file.hpp"

namespace sojourn::testing {

/// The network in configs/NAME.yaml.
inline Network example(const std::string& name) {
  const std::string path = SOJOURN_SOURCE_DIR "/configs/" + name + ".yaml";
  std::ostringstream text;
  text << std::ifstream(path).rdbuf();
  return parse_network(text.str(), {.file_name = path});
}

}  // namespace sojourn::testing
