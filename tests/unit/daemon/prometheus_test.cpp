#include <cmath>

#include <fmt/core.h>

#include "estimate/count_fields.hpp"
#include "network/checks.hpp"
#include "network/limits.hpp"
#include "sojourn/advisor.hpp"
#include "sojourn/error.hpp"
#include "sources/prometheus/exposition.hpp"
#include "sources/prometheus/mapper.hpp"
#include "sources/prometheus/plan.hpp"
#include "sources/prometheus/reply.hpp"
#include "sources/prometheus/targets.hpp"
#include "support/catch.hpp"
#include "util/files.hpp"

namespace sojourn::daemon::prom {
namespace {

std::string recorded(const std::string& name) {
  return read_file(SOJOURN_SOURCE_DIR "/tests/data/sources/" + name, 1);
}

std::vector<Section> mapping(std::string_view yaml) {
  const document::Node entry = document::parse_yaml(yaml, "test");
  return read_mapping(document::Value(entry));
}

Series series(std::string_view selector, std::vector<Point> points) {
  const Selector parsed = parse_selector(selector);
  Series made{parsed.metric, {{"instance", "s"}}, std::move(points)};
  for (const Matcher& label : parsed.matchers) made.labels.emplace_back(label.label, label.value);
  return made;
}

Reading feed(Mapper& mapper, const std::vector<Series>& all) {
  for (const Section& section : mapper.sections()) mapper.add(section, all);
  return mapper.finish(0);
}

SwitchCounters sample_of(Mapper& mapper, const std::vector<Series>& all) {
  return feed(mapper, all).counters.switches.at("s");
}

/// Four cores, scraped every ten seconds and advised on with the default settings.
struct Watched {
  Mapper mapper{mapping("switches: {cores: {name: '{cpu}', packets: rx, busy_seconds: busy}}"),
                Timing::snapshot};
  Advisor advisor;
  double time = 0;
  std::array<double, 4> busy{};
  SwitchReport last;
  int fewest = 4;
  double highest_rate = 0;

  /// The page has the first `shown` series, each core's packets coming first.
  void run(double seconds, std::array<double, 4> loads, std::size_t shown = 8,
           bool frozen = false) {
    const std::array<double, 4> before = busy;
    for (const double end = time + seconds; time < end;) {
      time += 10;
      std::vector<Series> page;
      for (std::size_t i = 0; i < busy.size(); ++i) {
        busy.at(i) += 10 * loads.at(i);
        const double value = (frozen ? before : busy).at(i);
        page.push_back(series(fmt::format("rx{{cpu='{}'}}", i), {{time, 1e6 * value}}));
        page.push_back(series(fmt::format("busy{{cpu='{}'}}", i), {{time, value}}));
      }
      page.resize(shown);
      mapper.add(mapper.sections()[0], page);
      advisor.observe(mapper.finish(time).counters, time);
      last = advisor.report(time).switches.at("s");
      fewest = std::min(fewest, last.advice->cores->recommended);
      highest_rate = std::max(highest_rate, last.traffic.arrivals.value_or(0));
    }
  }
};

constexpr std::array<double, 4> heavy{0.8, 0.8, 0.8, 0.8};

template <class Part>
void check_targets(const auto& targets) {
  std::vector<std::string_view> totals;
  for (const Target& target : targets) {
    if (!target.total) continue;
    totals.push_back(target.key);
    const auto field = std::ranges::find(count_fields<Part>, target.key, &CountField<Part>::name);
    REQUIRE(field != count_fields<Part>.end());
    CHECK(target.slot == Slot(field->member));
  }
  // Only a device that times itself can count spells.
  for (const auto& field : count_fields<Part>)
    CHECK(std::ranges::count(totals, field.name) == (field.name.starts_with("spell_") ? 0 : 1));
}

}  // namespace

TEST_CASE("a mapping has the counters and the limits of a sample") {
  check_targets<SwitchCounters>(switch_targets);
  check_targets<CoreCounters>(core_targets);
  check_targets<PortCounters>(port_targets);
  check_targets<QueueCounters>(queue_targets);
  check_targets<ControllerCounters>(controller_targets);
  STATIC_REQUIRE(longest_name == checks::longest_name);
  STATIC_REQUIRE(most_devices == limits::switches);
  STATIC_REQUIRE(most_cores == limits::cores);
  STATIC_REQUIRE(most_ports == limits::ports);
  STATIC_REQUIRE(most_queues == limits::queues);
  STATIC_REQUIRE(switch_targets.back().most == limits::batch);
  STATIC_REQUIRE(port_targets.back().most == limits::ring);
  STATIC_REQUIRE(controller_targets.back().most == limits::workers);
}

TEST_CASE("a page that freezes or loses series for an hour earns no reduction") {
  const auto [shown, frozen] =
      GENERATE(std::pair(8, true), std::pair(4, false), std::pair(7, false));
  Watched host;
  host.run(60, heavy);
  if (GENERATE(false, true)) host.run(20, heavy, 0);
  host.run(3600, heavy, shown, frozen);
  // Without some of its cores it stays stale for longer.
  CHECK(host.last.observation->stale == (shown == 4));
  if (shown != 4)
    CHECK_THAT(to_json(host.advisor.report(host.time)), Mentions("Nothing is reduced while"));
  host.run(60, heavy);
  CHECK(host.fewest == 4);
  CHECK_THAT(host.highest_rate, WithinRel(3.2e6, 1e-6));
  host.run(900, {0.1, 0.1, 0.1, 0.1});
  CHECK(host.fewest < 4);
}

TEST_CASE("a core whose packets the others take over is not missed") {
  Watched host;
  host.run(60, {0.3, 0.3, 0.3, 0.3});
  host.run(30, {0.4, 0.4, 0.4, 0}, 6);
  CHECK(host.last.observation->time == host.time);
  host.run(900, {0.1, 0.1, 0.1, 0}, 6);
  CHECK(host.fewest < 3);
}

TEST_CASE("a sum that has lost a term is unknown, and an idle device's clock shows it alive") {
  Mapper mapper(mapping("switches: {packets: rx, busy_seconds: [a, b], cores: {name: '{cpu}', "
                        "busy_seconds: {metric: work, share_of: all}}}"),
                Timing::snapshot);
  const auto at = [&](double time, std::size_t shown) {
    std::vector<Series> page{series("rx", {{time, 5}}), series("work{cpu='1'}", {{time, 5}}),
                             series("all{cpu='1'}", {{time, time}}), series("a", {{time, 1}}),
                             series("b", {{time, 2}})};
    page.resize(shown);
    return sample_of(mapper, page);
  };
  at(1000, 5);
  CHECK_FALSE(at(1010, 5).incomplete);
  CHECK(at(1020, 4).incomplete);
  CHECK_FALSE(at(1030, 4).busy_seconds);
  CHECK(at(1040, 5).busy_seconds == 3);
  // The exporter's clock is set back.
  CHECK(at(100, 5).time == 100);
}

TEST_CASE("a controller that is silent between bursts is read throughout") {
  Mapper mapper(mapping("controllers: {requests: in}"), Timing::snapshot);
  for (int scrape = 1; scrape < 200; ++scrape) {
    const double time = 10.0 * scrape;
    const Reading reading = feed(mapper, {series("in", {{time, 1e4 * std::floor(time / 400)}})});
    const ControllerCounters& controller = reading.counters.controllers.at("s");
    REQUIRE(controller.time == time);
    REQUIRE(controller.epoch == 10);
  }
}

TEST_CASE("a page's end shows whether it is whole") {
  PageEnds ends;
  CHECK_THROWS_WITH(ends.check("a 12", "text/plain", false), Mentions("cut off"));
  CHECK_NOTHROW(ends.check("a 12", "text/plain", true));
  CHECK_NOTHROW(ends.check("a 123\n", "text/plain", false));
  CHECK_THROWS(ends.check("a 12", "text/plain", true));
  CHECK_THROWS(ends.check("a 123\n", "application/openmetrics-text; version=1.0.0", true));
  CHECK_NOTHROW(ends.check("a 123\n# EOF\n", "application/openmetrics-text", true));
}

TEST_CASE("names may be quoted, as in Prometheus 3, or have VPP's dashes") {
  const auto all = parse_exposition(
      "{\"x.y\"} 1\n{\"a.b\",\"k8s.pod\"=\"p\"} 2\nrx-miss{q=\"1\"} 3\n", {"a.b", "rx-miss"}, 0);
  REQUIRE(all.size() == 2);
  CHECK(all[1].metric == "rx-miss");
  const Section section =
      mapping(R"(switches: {name: "{k8s.pod}", packets: '{"a.b", "k8s.pod"!=""}'})").at(0);
  CHECK(section.name.expand(all[0]) == "p");
  CHECK(selectors_for(section, {}).at(0) == R"({__name__=~"a\\.b","k8s.pod"!=""})");
}

TEST_CASE("any bytes stay a label's value through PromQL") {
  std::string bytes;
  for (int byte = 0; byte < 256; ++byte) bytes += static_cast<char>(byte);
  CHECK(parse_matchers(to_promql({{"a", "=", bytes}})).at(0).value == bytes);
  CHECK(parse_matchers(R"(a="\x41\t\.")").at(0).value == "A\t\\.");
  CHECK_THROWS_WITH(parse_matchers(R"(a="\u00fc")"), Mentions("itself"));
  CHECK(parse_exposition("a{b=\"\\t\"} 1\n", {"a"}, 0).at(0).label("b") == "\\t");
}

TEST_CASE("patterns match characters, and none is costly to compile") {
  CHECK(compile_pattern("z.rich")("zürich"));
  CHECK(compile_pattern("a.*b")(std::string_view("a\xff\n\0b", 5)));
  CHECK_FALSE(compile_pattern("a")(std::string_view("a\0b", 3)));
  CHECK(compile_pattern(R"(([0-9]{1,3}\.){3}[[:digit:]]+(:.*)?|)")("10.0.0.1:9100"));
  CHECK(compile_pattern("eth[0-9]+?")("eth10"));
  CHECK_FALSE(compile_pattern("eth[0-9]+?")("eth"));
  const std::string odd = R"(a"b\c.*+?()|[]{}^$)";
  CHECK(compile_pattern(literal_pattern(odd))(odd));
  for (const std::string& bad : std::vector<std::string>{
           "((a{99}){99}){99}", "a{1,30000}", "a{,1}", "a***", "((a*)*)*", "(|a)+", "a)|(b",
           "[[:alpha:]\\]", std::string(999, '(') + std::string(999, ')')})
    CHECK_THROWS_AS(compile_pattern(bad), InputError);
}

TEST_CASE("a real node_exporter's page maps to cores") {
  Mapper mapper(mapping("{preset: node, switches: {name: s}}"), Timing::snapshot);
  const auto all = parse_exposition(recorded("node_exporter_1.5.prom"),
                                    {"node_softnet_processed_total", "node_cpu_seconds_total"}, 9);
  const SwitchCounters device = sample_of(mapper, all);
  CHECK(device.time == 9);
  CHECK(device.cores->at("1").packets == 259'945);
  CHECK(device.cores->at("1").busy_seconds == 11.3);
  CHECK_FALSE(device.drops);
  CHECK_THAT(device.notes.at(0), Mentions("node_softnet_dropped_total"));
}

TEST_CASE("the text format's escapes, spacing, timestamps and special values") {
  const auto all = parse_exposition(
      "# TYPE a gauge\r\n"
      "a{x=\"q\\\"\\\\\\n} #\", y=\"2\",} 2.5e+06 1800000000500\r\n"
      "\ta  +7 # {trace=\"1\"} 1\n"
      "a NaN\na +Inf\na -1\nab{broken 1\na{} 3 1800000000.25",
      {"a"}, 5);
  REQUIRE(all.size() == 3);
  CHECK(all[0].label("x") == "q\"\\\n} #");
  CHECK(all[0].points[0].value == 2.5e6);
  CHECK(all[0].points[0].time == 1'800'000'000.5);
  CHECK(all[1].points[0].time == 5);
  CHECK(all[2].points[0].time == 1'800'000'000.25);
  for (const char* line : {"a", "a 1x", "a{x=\"1} 2", "a{x!=\"1\"} 2", "a 1 NaN", "<html>"})
    CHECK_THROWS_WITH(parse_exposition(std::string("\n") + line, {"a"}, 0), Mentions("line 2"));
}

TEST_CASE("a server's answer gives stored samples only") {
  const Reply instant = parse_reply(recorded("prometheus_2.42_instant-query.json"));
  CHECK(instant.success);
  CHECK(instant.series.empty());
  const Reply range = parse_reply(R"({"warnings":["w"],"data":{"result":[{"values":
      [[1.5,"1e3"],[1.5,"2"],[3,"NaN"]],"metric":{"values":"v","__name__":"a"}}]}})");
  REQUIRE(range.series.size() == 1);
  CHECK(range.series[0].metric == "a");
  CHECK(range.series[0].label("values") == "v");
  CHECK(range.series[0].points.size() == 1);
  CHECK(range.warning == "w");
  const Reply native = parse_reply(R"({"infos":["i"],"data":{"warnings":["w"],"result":[{"metric":
      {"__name__":"a"},"histograms":[[1,{"count":"2","buckets":[[0,"1","2","2"]]}]]}]}})");
  CHECK(native.series.empty());
  CHECK(native.warning == "w");
  CHECK_THROWS(parse_reply(std::string(100'000, '[')));
}

TEST_CASE("a series is never counted twice") {
  Mapper mapper(mapping("switches: {packets: {metric: rx, sum: port}}"), Timing::snapshot);
  const Series one = series(R"(rx{port="1",job="a"})", {{1, 10}});
  CHECK(sample_of(mapper, {one, series(R"(rx{port="2",job="a"})", {{1, 5}}), one}).packets == 15);
  const Reading twice = feed(mapper, {series(R"(rx{port="1",job="a"})", {{2, 20}}),
                                      series(R"(rx{port="1",job="b"})", {{2, 20}})});
  CHECK(twice.counters.switches.empty());
  CHECK_THAT(twice.remark, Mentions("differ in the label 'job'"));
}

TEST_CASE("a sum starts again when a series joins it or restarts, but not when one wraps") {
  Mapper mapper(mapping("switches: {packets: {metric: rx, sum: port, bits: 32}}"),
                Timing::snapshot);
  double time = 0;
  const auto next = [&](const std::vector<double>& values) {
    std::vector<Series> all;
    all.reserve(values.size());
    ++time;
    for (const double value : values)
      all.push_back(series(fmt::format("rx{{port='{}'}}", all.size()), {{time, value}}));
    return sample_of(mapper, all);
  };
  const auto first = next({0x1p32 - 5, 100});
  const auto wrapped = next({5, 100});
  CHECK(wrapped.epoch == first.epoch);
  CHECK(*wrapped.packets - *first.packets == 10);
  const auto joined = next({5, 100, 1e6});
  CHECK(joined.epoch != wrapped.epoch);
  CHECK(next({9000, 1, 1e6}).epoch != joined.epoch);
}

TEST_CASE("half a scrape waits for the rest, and a series that ended is let go") {
  Mapper mapper(mapping("switches: {cores: {name: '{cpu}', packets: rx}}"), Timing::history);
  std::vector<Series> all{series("rx{cpu='1'}", {{10, 1}, {20, 2}, {30, 3}}),
                          series("rx{cpu='2'}", {{10, 1}, {20, 2}})};
  CHECK(sample_of(mapper, all).time == 10);
  CHECK(sample_of(mapper, all).time == 20);
  CHECK(sample_of(mapper, all).time == 20);
  all[0].points.push_back({40, 4});
  CHECK(sample_of(mapper, all).time == 20);
  all[0].points.push_back({400, 40});
  const SwitchCounters later = sample_of(mapper, all);
  CHECK(later.time == 400);
  CHECK(later.incomplete);
  CHECK(later.cores->size() == 1);
}

TEST_CASE("series of two exporters are brought to one time") {
  Mapper mapper(mapping("switches: {packets: rx, misses: in}"), Timing::history);
  const std::vector<Series> all{series("rx", {{10, 100}, {20, 200}, {30, 300}}),
                                series("in", {{7, 7}, {17, 17}, {27, 27}})};
  feed(mapper, all);
  const SwitchCounters device = sample_of(mapper, all);
  CHECK(device.time == 20);
  CHECK_THAT(*device.misses, WithinRel(20, 1e-12));
}

TEST_CASE("cached values give rates within a tenth, and then zero once traffic stops") {
  const double pause = GENERATE(1.0, 5.0, 15.0, 40.0, 60.0);
  Mapper mapper(mapping("switches: {packets: rx, refresh: 30s}"), Timing::snapshot);
  std::optional<SwitchCounters> last;
  std::vector<double> busy;
  double rate = -1;
  for (int scrape = 0; scrape * pause < 3000; ++scrape) {
    const double time = 11 + scrape * pause;
    // The exporter's own clock drifts against the scrapes.
    const double renewed = std::min(std::floor(time / 31.3) * 31.3, 2000.0);
    const Reading reading = feed(mapper, {series("rx", {{time, 1000 * renewed}})});
    if (reading.counters.switches.empty()) continue;
    const SwitchCounters& device = reading.counters.switches.at("s");
    if (last && device.time != last->time) {
      rate = (*device.packets - *last->packets) / (*device.time - *last->time);
      if (time < 2000) busy.push_back(rate);
    }
    last = device;
  }
  CHECK(busy.size() >= 5);
  for (const double each : busy) CHECK_THAT(each, WithinRel(1000, 0.1));
  CHECK(rate == 0);
}

TEST_CASE("an average over a minute is paired with the same minute's packets") {
  Mapper mapper(mapping("preset: openstack"), Timing::snapshot);
  const auto at = [&](double time, double usage, int queue = 0) {
    return sample_of(
        mapper, {series("ovs_pmd_rx_packets{cpu='2'}", {{time, time}}),
                 series("ovs_pmd_cpu_overhead{cpu='2'}", {{time, 5}}),
                 series(fmt::format("ovs_pmd_rxq_usage{{cpu='2',interface='p',rxq='{}'}}", queue),
                        {{time, usage}})});
  };
  const auto first = at(0, 10);
  CHECK(at(30, 25).time == 0);
  const auto minute = at(60, 45);
  CHECK(minute.epoch == first.epoch);
  CHECK_THAT(*minute.cores->at("2").busy_seconds, WithinRel(30, 1e-12));
  // After a queue has moved, Open vSwitch averages over a past that it has wiped.
  CHECK(at(120, 20, 1).epoch != first.epoch);
  CHECK_FALSE(at(400, 45, 1).cores->at("2").busy_seconds);
}

TEST_CASE("a preset's fields can be replaced and removed") {
  const auto sections = mapping(R"(
preset: [faucet, openstack]
controllers: {busy_seconds: false}
switches:
  ports: false
  cores: {busy_seconds: exact}
)");
  const auto busy = [](const Field& field) { return field.target.key == "busy_seconds"; };
  CHECK_FALSE(std::ranges::find_if(sections[0].fields, busy)->average_over);
  CHECK(std::ranges::count(sections[0].fields, Level::port, &Field::level) == 0);
  CHECK(std::ranges::none_of(sections[1].fields, busy));
}

TEST_CASE("a daemon asks for its own share alone, in a few short queries") {
  const Section section = mapping("{preset: node, select: {job=\"n\"}}").at(0);
  const Share share({1, 3}, {});
  std::vector<std::string> hosts(3000);
  for (std::size_t i = 0; i < hosts.size(); ++i) hosts[i] = fmt::format("10.0.0.{}:9100", i);
  REQUIRE(dividing_label(section, share) == "instance");
  const auto batches = batches_of(section, share, "instance", hosts);
  CHECK(batches.size() <= 5);
  std::string patterns = "|";
  for (const Matcher& batch : batches) {
    patterns += batch.value + "|";
    const auto selectors = selectors_for(section, batch);
    CHECK(selectors.size() == 2);
    CHECK(selectors[0].size() < 16'000);
  }
  CHECK(std::ranges::all_of(hosts, [&](const std::string& host) {
    return (patterns.find("|" + literal_pattern(host) + "|") != std::string::npos) ==
           (shard_of(host, 3) == 1);
  }));
}

}  // namespace sojourn::daemon::prom
