#include "network/domains.hpp"
#include "network/rings.hpp"
#include "sojourn/counters.hpp"
#include "sojourn/error.hpp"
#include "sojourn/network_file.hpp"
#include "support/catch.hpp"

using namespace sojourn;

namespace {

const std::string example = R"(method: auto
objectives: {latency: 200us, latency_p99: 1ms, loss: 1e-6}
controllers:
  ctl: {service: {time: 240us, scv: 1}, workers: 1}
functions:
  firewall: {placement: aside, service: {rate: 95kpps}, returns: 0.5, chaining: {rate: 85kpps}}
switches:
  vs:
    kind: polling
    cores: [1, 1.125]
    ring: 2048
    service: {time: 0.3us, scv: 0}
    batch_time: 0.6us
    poll_time: 25ns
    upcall: {share: 1e-4, time: 50us}
    stalls: {rate: 10, time: 1 ms}
    miss: 0.2%
    controller: ctl
    ports:
      phy0: {arrivals: 2Mpps, queues: [{core: 1, share: 70%}, {}, {}]}
      "vhu.1": {arrivals: 400kpps, ring: 256}
  edge: {kind: fifo, arrivals: 8kpps, service: {time: 45.9us}, miss: 4%, controller: ctl,
         forward: {core: 0.5}, functions: {firewall: 0.2}}
  core: {kind: fifo, arrivals: 0, service: {time: 9.8us}}
  tor: {kind: buffered, arrivals: 480, service: {rate: 1000},
        buffers: {data: 12, control: 6, held: 6}, asic: {service: {rate: 1Mpps}, buffer: 2}}
)";

std::string replaced(std::string text, const std::string& from, const std::string& to) {
  const std::size_t at = text.find(from);
  REQUIRE(at != std::string::npos);
  return text.replace(at, from.size(), to);
}

Network read(const std::string& text, std::vector<Override> overrides = {}) {
  return parse_network(text, {.file_name = "net.yaml", .overrides = std::move(overrides)});
}

const PollingSwitch& polling(const Network& network) {
  return std::get<PollingSwitch>(network.switches.at("vs").plane);
}

}  // namespace

TEST_CASE("a network file gives its values in seconds and packets per second") {
  const Network network = read(example);
  const PollingSwitch& vs = polling(network);
  CHECK(network.objectives == Objectives{.latency = 200e-6, .latency_p99 = 1e-3, .loss = 1e-6});
  CHECK(network.switches.at("vs").miss == 0.002);
  CHECK(vs.cores[1] == Core{"1", 1.125});
  CHECK(vs.poll_time == 25e-9);
  CHECK(vs.batch == 32);
  CHECK(vs.ports.at("phy0").arrivals == 2e6);
  CHECK_THAT(vs.ports.at("phy0").queues[2].share, WithinRel(0.15, 1e-12));
  CHECK(network.functions.at("firewall").service.time == 1 / 95e3);
}

TEST_CASE("default objectives apply only where the file has none") {
  const std::string line = "objectives: {latency: 200us, latency_p99: 1ms, loss: 1e-6}";
  CHECK(read(replaced(example, line, "")).objectives == Network{}.objectives);
  CHECK(read(replaced(example, line, "objectives: {loss: 1%}")).objectives ==
        Objectives{.loss = 0.01});
}

TEST_CASE("a written network reads back the same") {
  const Network network = read(example);
  CHECK(read(to_yaml(network)) == network);
  const Network odd =
      read(replaced(replaced(example, "tor:", R"("a: \"b\" #é":)"), "phy0", "'null'"));
  CHECK(read(to_yaml(odd)) == odd);
}

TEST_CASE("queues without a core are dealt in turn, and other ports have a ring on every core") {
  const auto rings = rings_by_core(polling(read(example)));
  REQUIRE(rings[0].size() == 2);
  REQUIRE(rings[1].size() == 3);
  CHECK(rings[1][0].arrivals == 1.4e6);
  CHECK(rings[0][1].slots == 256);
  CHECK(rings[0][1].arrivals == 2e5);
}

TEST_CASE("switches that share nothing fall into separate domains") {
  const auto parts = domains(read(example));
  REQUIRE(parts.size() == 2);
  CHECK(parts[0].switches.size() == 3);
  CHECK(parts[0].functions.size() == 1);
  CHECK(parts[1].switches.contains("tor"));
  CHECK(parts[1].controllers.empty());
}

TEST_CASE("other spellings of a file mean the same") {
  const auto [from, to] = GENERATE(table<std::string, std::string>({
      {"method", "\xEF\xBB\xBFmethod"},
      {"method", "---\nmethod"},
      {"ring: 2048\n", "ring: 2_048  \r\n\r\n"},
      {"240us", "240 \u00B5s"},
      {"240us", "0.00024"},
      {"2Mpps", "2 mpps"},
      {"2Mpps", "2e6"},
      {"kind: fifo, arrivals: 0,", "<<: &base {kind: fifo, arrivals: 7}, arrivals: 0,"},
  }));
  CAPTURE(to);
  CHECK(read(replaced(example, from, to)) == read(example));

  std::string utf16 = "\xFF\xFE";
  for (const char c : example) utf16 += {c, '\0'};
  CHECK(read(utf16) == read(example));
}

TEST_CASE("a mistake is named with its file, line, key and cause") {
  const auto [from, to, message] = GENERATE(table<std::string, std::string, std::string>({
      {"batch_time", "batchtime",
       "net.yaml:13: switches.vs.batchtime: unknown key; did you mean 'batch_time'?"},
      {"kind: polling", "knid: polling",
       "net.yaml:9: switches.vs.knid: unknown key; did you mean 'kind'?"},
      {"kind: polling", "kind: poling", "did you mean 'polling'?"},
      {"25ns", "25 Mpps", "net.yaml:14: switches.vs.poll_time: expected a time"},
      {"25ns", "", "net.yaml:14: switches.vs.poll_time: expected a single value, found nothing"},
      {"25ns", ".nan", "expected a time"},
      {"25ns", "-25ns", "net.yaml:14: switches.vs.poll_time: cannot be negative"},
      {"0.6us", "0,6 us", "net.yaml:13: switches.vs.batch_time: expected a time"},
      {"0.3us", "0,3us", "a comma split this off"},
      {"miss: 0.2%", "miss: 4", "net.yaml:17: switches.vs.miss: a share is from 0 to 1, not 4"},
      {"ring: 256", "ring: 0", "net.yaml:21: switches.vs.ports.vhu.1.ring: must be from 1"},
      {"ring: 2048", "ring: 20.5", "expected a whole number"},
      {"ring: 2048", "ring: 1\n    ring: 2", "net.yaml:12: switches.vs: duplicate key 'ring'"},
      {"    ring: 2048", "\tring: 2048", "net.yaml:11: a tab as indentation"},
      {"controller: ctl\n", "controller: ctrl\n",
       "net.yaml:18: switches.vs.controller: there is no controller 'ctrl'; did you mean 'ctl'?"},
      {"    controller: ctl\n", "", "misses need a 'controller'"},
      {"    service: {time: 0.3us, scv: 0}\n", "",
       "net.yaml:8: switches.vs.service: needs a 'time'"},
      {"time: 9.8us", "time: 9.8us, rate: 1", "not both"},
      {"core: 1,", "core: 2,", "there is no core '2'; the cores are 0, 1"},
      {"{core: 0.5}", "{vs: 0.5}", "fifo switches only"},
      {"{core: 0.5}", "{core: 0.5, edge: 0.6}", "add up to 1.1"},
      {"data: 12, ", "", "give either 'shared'"},
      {"arrivals: 0, ", "", "net.yaml:24: switches.core: the key 'arrivals' is missing"},
      {"  core:", "  \"core:", "never closed"},
      {"  core:", "---\n  core:", "after the end of the document"},
      {"[1, 1.125]", "&a [*a]", "an alias cannot stand in its anchor"},
      {"[1, 1.125]", std::string(600, '['), "net.yaml:"},
      {"phy0", "ph\xE9", "net.yaml:20: this is not UTF-8"},
  }));
  CHECK_THROWS_WITH(read(replaced(example, from, to)), Mentions(message));
}

TEST_CASE("aliases cannot blow a small file up") {
  std::string text = "a0: &a0 [x, x, x, x, x, x, x, x]\n";
  for (int i = 1; i < 12; ++i) {
    text += "a" + std::to_string(i) + ": &a" + std::to_string(i) + " [";
    for (int j = 0; j < 8; ++j) text += "*a" + std::to_string(i - 1) + ", ";
    text += "x]\n";
  }
  CHECK_THROWS_WITH(read(text), Mentions("aliases make the file too large"));
}

TEST_CASE("overrides change or add values by their path") {
  const Network network = read(example, {{"switches.vs.ports.vhu.1.ring", "512"},
                                         {"switches.vs.arrivals", "4.8Mpps"},
                                         {"switches.*.service.rate", "1Mpps"},
                                         {"switches.vs.burst", "4"}});
  CHECK(polling(network).ports.at("vhu.1").ring == 512);
  CHECK_THAT(polling(network).ports.at("phy0").arrivals, WithinRel(4e6, 1e-12));
  CHECK(polling(network).service == Service{1e-6, 0});
  CHECK(polling(network).burst == 4);
  CHECK_THROWS_WITH(read(example, {{"switches.vs.core", "4"}}), Mentions("did you mean 'cores'"));
  CHECK_THROWS_WITH(read(example, {{"switches.vs.ring.size", "4"}}), Mentions("leads to nothing"));
}

TEST_CASE("a file for the daemon may leave out what counters supply") {
  const std::string text = "switches: {vs: {kind: polling, ports: {p0: {ring: 512}}}}";
  CHECK_THROWS_AS(read(text), InputError);
  CHECK_FALSE(
      polling(parse_network(text, {.completeness = Completeness::partial})).service.known());
}

TEST_CASE("quantities are shown with three digits and a fitting unit") {
  CHECK(format_quantity(1.2549e-3, Unit::seconds) == "1.25 ms");
  CHECK(format_quantity(999.7e-6, Unit::seconds) == "1 ms");
  CHECK(format_quantity(750e3, Unit::rate) == "750 kpps");
  CHECK(format_quantity(0.04, Unit::share) == "4%");
  CHECK(format_quantity(2e-7, Unit::share) == "2.0e-07");
}

TEST_CASE("counters survive a round trip, and absent ones stay absent") {
  const Counters counters = parse_counters(R"({"time": 1800000000.25, "switches": {
    "edge": {"packets": 9007199254740992, "misses": null, "controller": "ctl"},
    "vs": {"cores": {"1": {"busy_seconds": 0.1, "epoch": 3}},
           "ports": {"in0": {"ring": 1024, "queues": [{"core": 1, "packets": 5}]}}}},
    "controllers": {"ctl": {"requests": 0, "workers": 2}}})");
  CHECK(counters.switches.at("edge").packets == 0x1p53);
  CHECK_FALSE(counters.switches.at("edge").misses);
  CHECK(counters.switches.at("vs").ports.at("in0").queues[0].core == "1");
  CHECK(parse_counters(to_json(counters)) == counters);
  CHECK(parse_counters("{}", 12.5).time == 12.5);
}

TEST_CASE("bad counters are refused with the field") {
  const auto [json, message] = GENERATE(table<std::string, std::string>({
      {R"({"switches": {"a": {"packets": -1}}})", "switches.a.packets: cannot be negative"},
      {R"({"switches": {"a": {"packets": "7"}}})", "switches.a.packets: expected a number"},
      {R"({"switches": {"a": {"packets": 1e999}}})", "switches.a.packets: not valid JSON"},
      {R"({"switches": {"a": {"pakets": 1}}})", "did you mean 'packets'?"},
      {R"({"switches": {"a": {"packets": 1, "packets": 2}}})", "duplicate key 'packets'"},
      {R"({"switches": {"a": {"ports": {"p": {"queues": [{"core": "9"}]}}}}})",
       "switches.a.ports.p.queues.0.core: this switch lists no core '9'"},
      {R"({"switches": {"": {}}})", "a name cannot be empty"},
      {R"({"switches": []})", "switches: expected keys with values, found a list"},
      {R"({"controllers": {"c": {"workers": 0}}})", "controllers.c.workers: must be from 1"},
      {R"({"time": 1800000000000})", "time: expected Unix seconds"},
      {"[]", "a sample is a JSON object"},
      {"", "not valid JSON"},
      {std::string(100'000, '['), "nested more than"},
  }));
  CHECK_THROWS_WITH(parse_counters(json, 1), Mentions(message));
}
