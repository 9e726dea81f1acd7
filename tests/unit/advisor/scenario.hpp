#pragma once

#include <string>

#include "sojourn/advisor.hpp"
#include "sojourn/network_file.hpp"
#include "sojourn/simulate.hpp"

namespace sojourn {

/// An advisor that watches a simulated network, sampled every five seconds.
struct Scenario {
  explicit Scenario(const std::string& yaml, const std::string& stated = "",
                    AdvisorOptions options = {})
      : truth(parse_network(yaml)),
        emulator(truth),
        advisor(parse_network(stated, {.completeness = Completeness::partial}), options) {
    advisor.observe(sample(0.001));
  }

  Counters sample(double seconds = 5) {
    Counters counters = emulator.advance(seconds, 40'000);
    now = counters.time;
    return counters;
  }

  /// Runs with `load` times the described traffic.
  void run(double seconds, double load = 1) {
    emulator.reconfigure(scale_traffic(truth, load));
    for (int i = 0; i < static_cast<int>(seconds / 5); ++i) advisor.observe(sample());
  }

  SwitchReport report(const std::string& name = "vs") {
    return advisor.report(now).switches.at(name);
  }
  PollingSwitch& polling() { return std::get<PollingSwitch>(truth.switches.at("vs").plane); }
  PollingSwitch fitted() const {
    return std::get<PollingSwitch>(advisor.network().switches.at("vs").plane);
  }

  Network truth;
  Emulator emulator;
  Advisor advisor;
  double now = 0;
};

inline std::string findings(const SwitchReport& report) {
  std::string names;
  for (const Finding& each : report.observation->findings)
    names += (names.empty() ? "" : " ") + each.finding;
  return names;
}

}  // namespace sojourn
