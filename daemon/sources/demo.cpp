#include "sources/demo.hpp"

#include <cmath>
#include <numbers>

#include "sojourn/network_file.hpp"
#include "sojourn/simulate.hpp"
#include "util/clock.hpp"

namespace sojourn::daemon {
namespace {

constexpr std::string_view network_at_peak = R"(
controllers:
  ctl: {service: {time: 240us, scv: 0.5}, workers: 2}
switches:
  vs:
    kind: polling
    cores: 4
    ring: 1024
    service: {time: 0.3us, scv: 0}
    batch_time: 0.7us
    poll_time: 25ns
    upcall: {share: 2e-5, time: 30us}
    ports:
      phy0: {arrivals: 8.6Mpps, queues: 12}
      vhu1: {arrivals: 2.4Mpps, queues: 4}
  edge: {kind: fifo, arrivals: 70kpps, service: {time: 9.8us}, miss: 10%, controller: ctl}
  tor: {kind: buffered, arrivals: 60kpps, service: {rate: 100kpps}, buffers: {shared: 12}}
)";

constexpr double cycle_seconds = 70;

/// From a fifth of the peak up to it and back. It starts just before the trough.
double load_at(double seconds) {
  return 0.6 - 0.4 * std::cos(2 * std::numbers::pi * (seconds / cycle_seconds - 0.13));
}

class DemoSource : public Source {
 public:
  Reading read(const std::stop_token& /*stop*/) override {
    const double time = now();
    emulator_.reconfigure(scale_traffic(peak_, load_at(time - start_)));
    Counters counters = emulator_.advance(std::max(time - last_, 1e-3));
    counters.time = last_ = time;
    return {.counters = std::move(counters)};
  }

 private:
  Network peak_ = parse_network(network_at_peak);
  double start_ = now();
  double last_ = start_;
  Emulator emulator_{peak_};
};

}  // namespace

std::unique_ptr<Source> make_demo_source() {
  return std::make_unique<DemoSource>();
}

std::string_view demo_configuration() {
  // A day passes in about a minute, so the calm period is short too.
  return R"(
interval: 1s
sources: {}
advice: {calm: 10s, headroom: 10%, patience: 1}
objectives: {latency: 100us, loss: 1e-4}
switches:
  tor: {kind: buffered, buffers: {shared: 12}}
)";
}

}  // namespace sojourn::daemon
