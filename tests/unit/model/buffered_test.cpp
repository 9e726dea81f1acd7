#include "model/buffered/buffered.hpp"

#include <cmath>
#include <string>

#include <fmt/core.h>

#include "model/buffered/truncation.hpp"
#include "sojourn/predict.hpp"
#include "sojourn/simulate.hpp"
#include "support/catch.hpp"
#include "support/examples.hpp"

namespace sojourn {
namespace {

/// One switch `s` with service time 1 and these further keys, on controller `c`.
Network single(const std::string& keys, const std::string& controller = "service: {time: 1}",
               const std::string& method = "auto") {
  return parse_network(
      fmt::format("method: {}\ncontrollers: {{c: {{{}}}}}\n"
                  "switches: {{s: {{kind: buffered, service: {{time: 1}}, controller: c, {}}}}}",
                  method, controller, keys));
}

SwitchReport run(const Network& network) {
  return predict(network).switches.at("s");
}

TEST_CASE("Singh's designs rank as in the thesis") {
  const Report report = predict(testing::example("singh"));
  const auto delay = [&](const char* name) { return *report.switches.at(name).traffic.latency; };
  CHECK(*report.switches.at("spe").rule_install < 0.5 * *report.switches.at("se").rule_install);
  CHECK_THAT(1 - delay("spi") / delay("spe"), WithinAbs(0.19, 0.11));
  CHECK(delay("hpe") < 0.5 * delay("spe"));
  CHECK(delay("hpi") < delay("hpe"));
  CHECK(delay("spi") < delay("partial"));
  CHECK(delay("partial") < delay("spe"));
  for (const auto& [name, device] : report.switches) {
    CHECK_THAT(*device.traffic.throughput, WithinRel(480 * (1 - *device.traffic.loss), 1e-10));
  }
}

TEST_CASE("without misses a buffered switch is M/M/1/K") {
  const std::string method = GENERATE("auto", "qbd");
  const auto queue = [&](double load, int slots) {
    return run(single(fmt::format("arrivals: {}, buffers: {{shared: {}}}", load, slots),
                      "service: {time: 1}", method));
  };
  CHECK_THAT(*queue(1 / 1.2, 10).traffic.latency, WithinRel(1.2 * 3.39488513, 1e-8));
  CHECK_THAT(*queue(1 / 1.2, 10).traffic.loss, WithinRel(0.0311037942, 1e-8));
  CHECK_THAT(*queue(0.5, 300).traffic.loss, WithinRel(std::pow(0.5, 301), 1e-9));
  CHECK_THAT(*queue(1, 4096).traffic.loss, WithinRel(1.0 / 4097, 1e-9));
  CHECK_THAT(*queue(1, 4096).traffic.occupancy, WithinRel(0.5, 1e-9));
  const SwitchReport flooded = queue(100, 65'536);
  CHECK_THAT(*flooded.traffic.loss, WithinRel(0.99, 1e-9));
  CHECK_THAT(*flooded.traffic.latency, WithinRel(65'536.0, 1e-6));
  CHECK(flooded.stable == false);
}

TEST_CASE("a large shared buffer gives Jackson's result") {
  const std::string keys = "arrivals: 0.3, miss: 0.5, buffers: {shared: 4096}";
  // Missing again doubles the passes through the switch; missing once adds half.
  CHECK_THAT(*run(single(keys, "service: {time: 1}", "qbd")).traffic.latency,
             WithinRel(2 / 0.4 + 1 / 0.7, 1e-9));
  CHECK_THAT(*run(single(keys)).traffic.latency, WithinRel(1.5 / 0.55 + 0.5 / 0.85, 1e-9));
}

TEST_CASE("either count may make the levels") {
  const std::string keys =
      GENERATE(as<std::string>(), "buffers: {shared: 5}", "buffers: {data: 5, control: 2}",
               "buffers: {data: 4, control: 2, held: 5}, asic: {service: {time: 0.7}, buffer: 3}",
               "buffers: {data: 4, control: 3, held: 2}, encapsulation: {time: 2}");
  const Network network = single("arrivals: 0.6, miss: 0.4, " + keys);
  const buffered::Chain chain = buffered::chain_of(
      network.switches.at("s"), buffered::dedicated(network.controllers.at("c")));
  const auto solve = [&](bool by_requests) {
    const buffered::Window window{.data = {0, chain.data_buffer},
                                  .requests = {0, chain.request_limit().value_or(30)},
                                  .control = chain.control_buffer,
                                  .by_requests = by_requests};
    const buffered::StateSpace space(chain, window);
    return buffered::measure(chain, window, buffered::solve_levels(space.process(), 1000));
  };
  const buffered::Measures one = solve(true);
  const buffered::Measures other = solve(false);
  CAPTURE(keys);
  CHECK_THAT(one.data.lost, WithinRel(other.data.lost, 1e-10));
  CHECK_THAT(one.control.lost, WithinRel(other.control.lost, 1e-10));
  CHECK_THAT(one.controller.content, WithinRel(other.controller.content, 1e-10));
  CHECK_THAT(one.controller.admitted, WithinRel(one.control.admitted + one.control.lost, 1e-10));
}

TEST_CASE("cutting a chain and solving it apart stay close to the whole", "[slow]") {
  const Network network =
      single("arrivals: 0.5, miss: 0.3, buffers: {data: 80, control: 40}", "service: {time: 4.5}");
  const buffered::Chain chain = buffered::chain_of(
      network.switches.at("s"), buffered::dedicated(network.controllers.at("c")));
  const buffered::Measures whole = buffered::solve_truncated(chain, 1e-30, HUGE_VAL).value();
  const buffered::Measures cut = buffered::solve_truncated(chain, 1e-9, HUGE_VAL).value();
  CHECK_THAT(cut.data.content, WithinRel(whole.data.content, 1e-6));
  CHECK_THAT(std::log(cut.data.lost), WithinAbs(std::log(whole.data.lost), 2));

  const buffered::SteadyState apart = buffered::solve_chain(chain, 1e5);
  CHECK(apart.decomposed);
  CHECK_THAT(apart.measures.data.content, WithinRel(whole.data.content, 0.03));
  CHECK_THAT(apart.measures.controller.content, WithinRel(whole.controller.content, 0.03));
}

TEST_CASE("partial encapsulation at no extra cost is a switch without a held buffer") {
  const std::string keys = "arrivals: 0.6, miss: 0.5, buffers: {data: 6, control: 4";
  const Traffic plain = run(single(keys + "}")).traffic;
  const Traffic partial = run(single(keys + ", held: 1}, encapsulation: {time: 1}")).traffic;
  CHECK_THAT(*partial.latency, WithinRel(*plain.latency, 1e-9));
  CHECK_THAT(*partial.loss, WithinRel(*plain.loss, 1e-9));
}

TEST_CASE("a slow controller means delay without a held buffer, and loss with one") {
  const std::string keys = "arrivals: 0.4, miss: 0.5, buffers: {data: 60, control: 20";
  const Report open = predict(single(keys + "}", "service: {time: 10}"));
  CHECK(open.switches.at("s").traffic.latency == HUGE_VAL);
  CHECK(open.controllers.at("c").stable == false);
  CHECK_THAT(*open.switches.at("s").traffic.throughput, WithinRel(0.3, 1e-9));

  const SwitchReport held = run(single(keys + ", held: 4096}", "service: {time: 10}"));
  CHECK_THAT(*held.traffic.loss, WithinRel(0.25, 1e-9));
  CHECK_THAT(*held.traffic.latency, WithinRel(40'960.0 / 3, 1e-3));
  CHECK(held.bottleneck == "controllers.c");
  CHECK_THAT(*held.load, WithinRel(2.0, 1e-9));
  CHECK(held.stable == false);
}

TEST_CASE("a buffered switch without traffic gives a lone packet's latency") {
  const std::string method = GENERATE("auto", "qbd");
  const double miss = GENERATE(0.0, 0.25);
  const SwitchReport report =
      run(single(fmt::format("arrivals: 0, miss: {}, buffers: {{data: 8, control: 8}}, "
                             "asic: {{service: {{time: 0.1}}, buffer: 1}}",
                             miss),
                 "service: {time: 3}", method));
  CHECK_THAT(*report.traffic.latency, WithinRel(0.1 + miss * 5, 1e-9));
  CHECK(report.traffic.loss == 0);
  CHECK(report.load == 0);
  CHECK_THAT(*report.capacity, WithinRel(miss == 0 ? 10 : 1 / 0.75, 1e-9));
}

TEST_CASE("auto follows the simulator on buffered switches", "[slow]") {
  using Case = std::pair<std::string, std::string>;
  const auto [keys, controller] =
      GENERATE(Case{"buffers: {shared: 6}", "service: {time: 1}"},
               Case{"buffers: {data: 5, control: 2, held: 4}", "service: {time: 6}, workers: 3"},
               Case{"buffers: {data: 5, control: 4, held: 2}, encapsulation: {time: 2}",
                    "service: {time: 1}"},
               Case{"buffers: {data: 3, control: 4}, asic: {service: {time: 0.5}, buffer: 2}",
                    "service: {time: 2, scv: 4}, workers: 2, arrivals: 0.3"});
  const Network network = single("arrivals: 0.55, miss: 0.5, " + keys, controller);
  const SwitchReport truth = simulate(network, {.packets = 600'000}).switches.at("s");
  const SwitchReport model = run(network);
  CAPTURE(keys);
  CHECK(model.method == "auto");
  CHECK_THAT(*model.traffic.latency, WithinRel(*truth.traffic.latency, 0.04));
  CHECK_THAT(*model.traffic.latency_p99, WithinRel(*truth.traffic.latency_p99, 0.12));
  CHECK_THAT(*model.traffic.loss, WithinRel(*truth.traffic.loss, 0.06));
  CHECK_THAT(*model.traffic.occupancy, WithinRel(*truth.traffic.occupancy, 0.06));
  CHECK_THAT(*model.rule_install, WithinRel(*truth.rule_install, 0.04));
}

TEST_CASE("a held buffer that throttles a shared controller is simulated", "[slow]") {
  Network network = single("arrivals: 0.5, miss: 0.5, buffers: {data: 8, control: 4, held: 4}",
                           "service: {time: 4}");
  network.switches["f"] = {FifoSwitch{0.1, {1}}, 0.5, "c"};
  const Report report = predict(network);
  CHECK(report.switches.at("s").method == "simulation");
  CHECK_THAT(report.switches.at("s").notes.back(), Mentions("held buffer"));
  CHECK(report.switches.at("f").method == "auto");
  const Report truth = simulate(network, {.seed = 2, .packets = 500'000});
  for (const char* name : {"s", "f"}) {
    CHECK_THAT(*report.switches.at(name).traffic.latency,
               WithinRel(*truth.switches.at(name).traffic.latency, 0.06));
  }
}

}  // namespace
}  // namespace sojourn
