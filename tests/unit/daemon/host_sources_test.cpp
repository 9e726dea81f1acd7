#include <fmt/core.h>

#include "sojourn/advisor.hpp"
#include "sojourn/network_file.hpp"
#include "sources/dpdk.hpp"
#include "sources/linux.hpp"
#include "sources/share.hpp"
#include "support/catch.hpp"
#include "util/files.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon::host_tests {
namespace {

std::string recorded(const std::string& name) {
  return read_file(SOJOURN_SOURCE_DIR "/tests/data/sources/" + name, 1);
}

/// Answers `null` to what it does not know, as DPDK does.
struct Application {
  std::string greeting = R"({"version":"DPDK 25.11.0","pid":7,"max_output_len":16384})";
  std::map<std::string, std::string> answers;

  void set(const std::string& command, const std::string& value) {
    answers[command] = fmt::format(R"({{"{}":{}}})", command.substr(0, command.find(',')), value);
  }

  SwitchCounters read(DpdkSampler& sampler, double time) const {
    const auto ask = [&](const std::string& command) {
      return answers.contains(command) ? answers.at(command) : R"({"/no/such":null})";
    };
    return sampler.next(greeting, ask, [&] { return time; });
  }
};

std::string all_notes(const SwitchCounters& device) {
  std::string text;
  for (const std::string& note : device.notes) text += note;
  return text;
}

}  // namespace

TEST_CASE("DPDK 24.11: missed packets are loss, and empty arrays are no data") {
  const std::string text = recorded("dpdk-telemetry_24.11_imissed.jsonl");
  const auto lines = split_lines(text);
  Application application{std::string(lines[0])};
  application.answers = {{"/ethdev/list", std::string(lines[1])},
                         {"/eal/lcore/usage", std::string(lines[4])}};
  DpdkSampler sampler("app", {});
  DpdkSampler placed("app", {{"0", {"1", "2"}}});
  Advisor advisor;
  std::vector<PortCounters> ports;
  for (const int line : {2, 3}) {
    application.answers["/ethdev/stats,0"] = lines[line];
    const SwitchCounters device = application.read(sampler, line);
    CHECK_FALSE(device.cores);
    CHECK_THAT(all_notes(device), Mentions("switches.app.service"));
    ports.push_back(device.ports.at("0"));
    advisor.observe({.switches = {{"app", device}}});
    CHECK_FALSE(application.read(placed, line).ports.at("0").queues.at(0).packets);
  }
  CHECK(*ports[1].packets - *ports[0].packets == 438'856);
  CHECK(*ports[1].drops - *ports[0].drops == 312);
  const SwitchReport report = advisor.report(0).switches.at("app");
  CHECK_THAT(*report.traffic.arrivals, WithinRel(439'168, 1e-9));
  CHECK_THAT(*report.observation->loss.observed, WithinRel(312.0 / 439'168, 1e-9));
  CHECK_FALSE(report.capacity);
}

TEST_CASE("DPDK 22.11: a recorded testpmd gives names and counts by queue") {
  const std::string text = recorded("dpdk-telemetry_22.11_testpmd.txt");
  const auto lines = split_lines(text);
  Application application{std::string(lines[0].substr(2))};
  for (std::size_t i = 1; i + 1 < lines.size(); i += 2)
    application.answers[std::string(lines[i].substr(2))] = lines[i + 1].substr(2);
  DpdkSampler sampler("app", {{"net_null0", {"1", "2"}}, {"1", {"1"}}});
  // The recording has no counts of its second port.
  CHECK_THROWS_WITH(application.read(sampler, 1), Mentions("/ethdev/stats,1"));
  application.set("/ethdev/list", "[0]");
  const SwitchCounters device = application.read(sampler, 1);
  CHECK(device.ports.at("net_null0").packets == 93'284'512);
  CHECK_FALSE(device.ports.at("net_null0").ring);
  CHECK(device.cores->at("2").packets == 46'625'856);
  CHECK_FALSE(device.cores->at("2").busy_seconds);
  application.greeting = "SSH-2.0";
  CHECK_THROWS_WITH(application.read(sampler, 2), Mentions("greeting"));
}

TEST_CASE("DPDK's lcore usage gives busy time, whatever the cycles' frequency") {
  Application application;
  application.set("/ethdev/list", "[3]");
  application.set("/ethdev/info,3", R"({"name":"nic","nb_rx_queues":2,"numa_node":-1})");
  application.set("/ethdev/rx_queue,3,0", R"({"nb_desc":512})");
  const auto run_for = [&](long seconds) {
    application.set("/ethdev/stats,3", fmt::format(R"({{"ipackets":{}}})", 900 * seconds));
    application.set("/ethdev/xstats,3", fmt::format(R"({{"rx_q0_packets":{},"rx_q1_packets":{}}})",
                                                    800 * seconds, 100 * seconds));
    application.set("/eal/lcore/usage", fmt::format(R"({{"lcore_ids":[1,2,5],
        "total_cycles":[{0},{0},0],"busy_cycles":[{1},{2},0]}})",
                                                    2100 * seconds, 1050 * seconds, 525 * seconds));
  };
  const bool stated = GENERATE(false, true);
  DpdkSampler sampler(
      "app", stated ? DpdkSampler::Placement{{"nic", {"1", "2"}}} : DpdkSampler::Placement{});
  run_for(10);
  const SwitchCounters before = application.read(sampler, 100);
  run_for(14);
  const SwitchCounters after = application.read(sampler, 104);
  CHECK(after.epoch == before.epoch);
  CHECK(after.cores->size() == 2);
  CHECK(after.ports.at("nic").ring == 512);
  CHECK(after.cores->at("1").busy_seconds == 2);
  CHECK(after.cores->at("2").busy_seconds == 1);
  CHECK_THAT(*after.cores->at("1").packets - *before.cores->at("1").packets,
             WithinRel(stated ? 3200 : 2400, 1e-9));
  CHECK((all_notes(after).find("in proportion") == std::string::npos) == stated);
  run_for(1);
  CHECK(application.read(sampler, 108).epoch != after.epoch);
}

TEST_CASE("a DPDK lcore that stands still bars reductions, until it counts as retired") {
  Application application;
  application.set("/ethdev/list", "[0]");
  DpdkSampler sampler("app", {});
  const auto read_at = [&](int time) {
    application.set("/ethdev/stats,0", fmt::format(R"({{"ipackets":{}}})", time));
    application.set(
        "/eal/lcore/usage",
        fmt::format(R"({{"lcore_ids":[1,2],"total_cycles":[{},9],"busy_cycles":[1,1]}})", time));
    return application.read(sampler, time);
  };
  read_at(10);
  CHECK(read_at(20).incomplete);
  const SwitchCounters later = read_at(90'000);
  CHECK_FALSE(later.incomplete);
  CHECK(later.cores->size() == 1);
}

TEST_CASE("a stopped DPDK port's queue is left alone, and silence is not taken for calm") {
  Application application;
  application.set("/ethdev/list", "[0]");
  application.set("/ethdev/info,0", R"({"name":"nic","nb_rx_queues":1,"dev_started":0})");
  application.set("/ethdev/rx_queue,0,0", R"({"nb_desc":512})");
  application.set("/ethdev/stats,0", R"({"ipackets":5})");
  DpdkSampler sampler("app", {});
  CHECK_FALSE(application.read(sampler, 1).ports.at("nic").ring);
  CHECK(application.read(sampler, 2).incomplete);
  application.set("/ethdev/stats,0", R"({"ipackets":6})");
  CHECK_FALSE(application.read(sampler, 3).incomplete);
}

TEST_CASE("softnet_stat of 11 columns is hexadecimal, and numbered by the online CPUs") {
  const std::string text = recorded("softnet_stat_11-columns.txt");
  const auto rows = parse_softnet(text);
  REQUIRE(rows.size() == 2);
  CHECK(rows[0].processed == 146'158);
  CHECK(rows[1].processed == 42'652'170);
  CHECK(rows[0].dropped + rows[1].dropped + rows[0].squeezed + rows[1].squeezed == 0);
  CHECK_FALSE(rows[1].cpu);
  SoftnetSampler sampler("host", 100);
  const auto cores = *sampler.next(text, "cpu0 0 0 0 0 0 0 1\ncpu2 0 0 0 0 0 0 250\n").cores;
  CHECK_THAT(*cores.at("2").packets / (*cores.at("0").packets + *cores.at("2").packets),
             WithinAbs(0.997, 0.0005));
  CHECK(cores.at("2").busy_seconds == 2.5);
  CHECK_THROWS_WITH(sampler.next(text, "cpu0 0 0 0 0 0 0 1\n"), Mentions("different CPUs"));
}

TEST_CASE("softnet_stat of 13 and 15 columns names its CPUs, and its counts wrap") {
  const auto real = SoftnetSampler("host", 100)
                        .next(recorded("softnet_stat_6.18.txt"), recorded("stat_6.18.txt"));
  CHECK(real.cores->at("1").packets == 0x3f255);
  CHECK(real.cores->at("1").busy_seconds == 11.27);

  SoftnetSampler sampler("host", 100);
  const std::string stat = "cpu  0 0 0 0 0 0 9\ncpu10 0 0 0 0 0 0 9\n";
  const auto before = sampler.next("fffffff0 ffffffff 0 0 0 0 0 0 0 0 0 0 a\n", stat);
  const auto after = sampler.next("00000010 00000002 1 0 0 0 0 0 0 0 0 0 a\n", stat);
  CHECK(*after.cores->at("10").packets - *before.cores->at("10").packets == 32);
  CHECK(*after.drops - *before.drops == 3);
  CHECK_THAT(all_notes(after), Mentions("netdev_budget"));
  CHECK_THROWS_WITH(parse_softnet("1 2 3 4 5 6 7 8 9\n1 2 x"), Mentions("line 2"));
}

TEST_CASE("shards are even, and a new one only takes from the others") {
  constexpr int hosts = 10'000;
  std::vector<int> sizes(5);
  int strays = 0;
  for (int i = 0; i < hosts; ++i) {
    const std::string name = fmt::format("host{}:9100", i);
    const int shard = shard_of(name, 5);
    ++sizes.at(shard);
    strays += shard != 4 && shard != shard_of(name, 4) ? 1 : 0;
  }
  CHECK(strays == 0);
  for (const int size : sizes) CHECK_THAT(size, WithinAbs(hosts / 5.0, 150));
}

TEST_CASE("what is stated together stays together, and counters cannot move it") {
  const Network stated = parse_network(R"(
functions: {f: {placement: aside, service: {time: 1ms}}}
switches:
  a: {kind: fifo, controller: c2, forward: {b: 1}}
  b: {kind: fifo, controller: c1, functions: {f: 1}}
  c: {kind: fifo, functions: {f: 1}}
  loose: {kind: fifo}
)",
                                       {.completeness = Completeness::partial});
  constexpr int count = 7;
  REQUIRE(shard_of("loose", count) != shard_of("c1", count));
  for (int index = 0; index < count; ++index) {
    const Share share({index, count}, stated);
    const bool group = index == shard_of("c1", count);
    const bool loose = index == shard_of("loose", count);
    CHECK(share.part_of(stated).switches.size() == (group ? 3 : loose ? 1 : 0));
    Counters counters{.switches = {{"new", {.controller = "c2"}}, {"loose", {.controller = "c1"}}},
                      .controllers = {{"c2", {}}}};
    const std::string remark = share.keep(counters);
    CHECK(counters.switches.contains("new") == group);
    CHECK(counters.controllers.contains("c2") == group);
    CHECK(counters.switches.contains("loose") == loose);
    if (group || loose) CHECK_THAT(remark, Mentions("state switches.loose.controller as c1"));
  }
}

}  // namespace sojourn::daemon::host_tests
