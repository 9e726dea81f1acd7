#include <fmt/core.h>

#include "bench/bench.hpp"
#include "sojourn/network_file.hpp"
#include "sojourn/predict.hpp"

namespace sojourn::bench {
namespace {

/// `count` switches with these keys and rates that all differ, on a controller at 60% load.
Network fleet(const std::string& keys, int count) {
  const std::string yaml =
      "{controllers: {ctl: {service: {time: 1}}}, switches: {s: {" + keys + ", controller: ctl}}}";
  Network network = parse_network(yaml);
  const Switch model = network.switches.extract("s").mapped();
  double requests = 0;
  for (int i = 0; i < count; ++i) {
    const Switch device = scale_traffic(model, 0.5 + (i + 0.5) / count);
    requests += entering_rate(device) * device.miss;
    network.switches[fmt::format("s{}", i)] = device;
  }
  network.controllers.at("ctl").service.time = 0.6 / requests;
  return network;
}

Result tenfold(const char* kind, const std::string& keys) {
  const auto seconds = [&](int count) {
    const Network network = fleet(fmt::format("kind: {}, {}", kind, keys), count);
    return cpu_seconds([&] { predict(network); });
  };
  return {.what = fmt::format("1,000 {} switches on one controller / 100", kind),
          .value = seconds(1000) / seconds(100),
          .at_most = 12};
}

std::vector<Result> run() {
  return {
      tenfold("polling",
              "cores: 2, service: {time: 0.3us, scv: 0}, batch_time: 0.6us, poll_time: 25ns, "
              "miss: 0.2%, ports: {a: {arrivals: 2Mpps}, b: {arrivals: 400kpps}}"),
      tenfold("fifo", "arrivals: 8kpps, service: {time: 45.9us, scv: 0.5}, miss: 4%"),
      tenfold("buffered",
              "arrivals: 480, service: {rate: 1000}, miss: 0.1, buffers: {data: 12, control: 6}")};
}

const Registration registration("switches", run);

}  // namespace
}  // namespace sojourn::bench
