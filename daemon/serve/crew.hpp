#pragma once

#include <thread>
#include <vector>

#include "serve/config.hpp"
#include "serve/engine.hpp"

namespace sojourn::daemon {

/// A thread for each source and actuator of one configuration. `config` and `engine` must outlive
/// it. Its end waits for an actuator's program, unless `ending` is requested.
class Crew {
 public:
  Crew(const Config& config, Engine& engine, const std::stop_token& ending);
  Crew(const Crew&) = delete;
  Crew& operator=(const Crew&) = delete;
  ~Crew();

 private:
  std::vector<std::jthread> sources_;
  std::vector<std::jthread> actuators_;
};

}  // namespace sojourn::daemon
