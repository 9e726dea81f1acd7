#pragma once

#include <functional>
#include <string>

#include "serve/config.hpp"
#include "serve/recorder.hpp"

namespace sojourn::daemon {

/// Where the daemon writes. Each is empty for nowhere.
struct Storage {
  std::string state_dir;
  RecorderSettings recording;
};

/// Runs until SIGTERM or SIGINT. `load` gives the configuration, at the start and at each SIGHUP.
void serve(const std::function<Config()>& load, const Storage& storage);

/// Throws InputError if the token, certificate or key would keep `serve` from starting.
void check_web_files(const WebSettings& web);

}  // namespace sojourn::daemon
