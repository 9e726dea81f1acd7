#include "serve/config.hpp"

#include <algorithm>
#include <charconv>

#include <fmt/core.h>

#include "http/host.hpp"
#include "sojourn/error.hpp"
#include "sojourn/network_file.hpp"
#include "sojourn/work.hpp"
#include "util/files.hpp"
#include "util/reading.hpp"

namespace sojourn::daemon {
namespace {

using document::Value;

std::string read_host(const Value& value) {
  const std::string text = value.name();
  std::string name = http::host_name(text);
  const std::size_t start = name == "*" ? 1 : name.starts_with("*.") ? 2 : 0;
  if (name.empty() || text.find('/') != std::string::npos ||
      name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-_.:", start) !=
          std::string::npos)
    value.fail(R"(expected a name such as sojourn.example.org or "*.example.org", or "*" for any)");
  return name;
}

WebSettings read_web(const Value& value) {
  value.allow({"listen_address", "token_file", "open_push", "token_for_reads", "cert_file",
               "key_file", "hosts"});
  WebSettings web;
  if (const auto address = value.find("listen_address")) {
    web.listen_address = reading(*address, [&] { return parse_address(address->name()); });
  }
  if (const auto file = value.find("token_file")) web.token_file = file->name();
  if (const auto open = value.find("open_push")) web.open_push = open->flag();
  if (const auto reads = value.find("token_for_reads")) {
    web.token_for_reads = reads->flag();
    if (web.token_for_reads && web.token_file.empty()) reads->fail("needs web.token_file");
  }
  if (value.find("cert_file") || value.find("key_file")) {
    web.cert_file = value.at("cert_file").name();
    web.key_file = value.at("key_file").name();
  }
  if (const auto hosts = value.find("hosts")) {
    web.hosts.emplace();
    for (const Value& item : hosts->items()) web.hosts->push_back(read_host(item));
  }
  return web;
}

void read_limits(const Value& value, Config& config) {
  std::vector<std::string_view> keys(tally_names.begin(), tally_names.end());
  keys.insert(keys.end(),
              {"switch_size", "waiting_megabytes", "requests_per_second", "request_megabytes",
               "answer_megabytes", "solve_seconds", "solve_megabytes"});
  value.allow(keys);
  for (const Value& entry : value.entries()) {
    if (entry.key().starts_with("solve_")) continue;
    if (entry.quantity(Unit::none) < 1) entry.fail("must be at least 1");
    // For its message on 10.000.
    if (entry.node().text.ends_with(".000")) entry.whole();
  }
  Limits& limits = config.limits;
  for (std::size_t i = 0; i < tally_names.size(); ++i)
    value.read(tally_names[i], limits.totals[i], Unit::none);
  value.read("switch_size", limits.switch_size, Unit::none);
  value.read("waiting_megabytes", limits.waiting_megabytes, Unit::none);
  value.read("requests_per_second", limits.requests_per_second, Unit::none);
  value.read("request_megabytes", config.request_megabytes, Unit::none);
  value.read("answer_megabytes", config.answer_megabytes, Unit::none);
}

MetricsSettings read_metrics(const Value& value) {
  value.allow({"ports", "cores"});
  MetricsSettings metrics;
  if (const auto ports = value.find("ports")) metrics.ports = ports->flag();
  if (const auto cores = value.find("cores")) metrics.cores = cores->flag();
  return metrics;
}

void read_advice(const Value& value, Config& config) {
  value.allow({"calm", "spare", "stale_after", "forget_after", "cautious", "headroom", "patience"});
  for (const Value& entry : value.entries()) {
    if (entry.key() == "cautious") {
      config.advice.cautious = entry.flag();
      continue;
    }
    const bool share = entry.key() == "spare" || entry.key() == "headroom";
    const Unit other = entry.key() == "patience" ? Unit::none : Unit::seconds;
    const double number = entry.quantity(share ? Unit::share : other);
    if (number < 0) entry.fail("cannot be negative");
    if (share && number > 1) entry.fail("a share is from 0 to 1; for a percentage write 10%");
  }
  value.read("calm", config.advice.calm, Unit::seconds);
  value.read("spare", config.advice.spare, Unit::share);
  value.read("headroom", config.advice.headroom, Unit::share);
  value.read("patience", config.advice.patience, Unit::none);
  value.read("stale_after", config.stale_after, Unit::seconds);
  value.read("forget_after", config.advice.forget_after, Unit::seconds);
}

void read_sources(const Value& value, Config& config) {
  for (const Value& entry : value.entries()) {
    if (entry.key() == "push") entry.fail("this name is kept for pushed counters");
    config.sources[entry.key()] = make_source(entry);
  }
}

}  // namespace

AdvisorOptions Config::advisor_options() const {
  AdvisorOptions options = advice;
  options.stale_after = stale_after.value_or(std::max(3 * interval, 5.0));
  return options;
}

const std::vector<std::string_view>& daemon_sections() {
  static const std::vector<std::string_view> sections{"interval", "sources", "web",   "advice",
                                                      "actuator", "metrics", "shard", "limits"};
  return sections;
}

Address parse_address(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  Address address{std::string(text.substr(0, colon)), -1};
  const char* const end = text.data() + text.size();
  if (colon == std::string_view::npos ||
      std::from_chars(text.data() + colon + 1, end, address.port).ptr != end || address.port < 0 ||
      address.port > 65535) {
    throw InputError(
        "",
        fmt::format("expected an address such as 127.0.0.1:19470, [::1]:19470 or :19470, not '{}'",
                    printable(text)));
  }
  if (address.host.starts_with('[') && address.host.ends_with(']')) {
    address.host = address.host.substr(1, address.host.size() - 2);
  }
  return address;
}

double check_interval(double seconds) {
  if (seconds < 0.01 || seconds > 3600) throw InputError("", "must be from 10ms to 1h");
  return seconds;
}

Config read_config(const document::Node& root, const std::string& file_name) {
  Config config;
  config.stated = read_network(root, {.file_name = file_name,
                                      .completeness = Completeness::partial,
                                      .other_sections = daemon_sections()});
  const Value value(root, file_name);
  if (const auto interval = value.find("interval")) {
    config.interval =
        reading(*interval, [&] { return check_interval(interval->quantity(Unit::seconds)); });
  }
  if (const auto web = value.find("web")) config.web = read_web(*web);
  if (const auto metrics = value.find("metrics")) config.metrics = read_metrics(*metrics);
  if (const auto limits = value.find("limits")) read_limits(*limits, config);
  const WorkLimits most = read_work_limits(root, {.file_name = file_name});
  config.advice.solve_seconds = most.solve_seconds;
  config.advice.solve_megabytes = most.solve_megabytes;
  if (const auto advice = value.find("advice")) read_advice(*advice, config);
  if (const auto shard = value.find("shard"))
    config.shard = reading(*shard, [&] { return parse_shard(shard->name()); });
  const document::Node local_switch = document::parse_json(R"({"ovs": {"kind": "ovs"}})");
  const Value sources = value.find("sources").value_or(Value(local_switch));
  read_sources(sources, config);
  if (const auto section = value.find("actuator"))
    config.actuators = read_actuators(*section, sources);
  return config;
}

void check_stated(const Config& config, const document::Node& root, const std::string& file_name) {
  reading(Value(root, file_name), [&] {
    require_within({config.advice.solve_seconds, config.advice.solve_megabytes},
                   work_to_refit(config.stated), "each refit");
  });
}

void apply_shard(Config& config) {
  if (config.shard.count == 1) return;
  const Share share(config.shard, config.stated);
  config.stated = share.part_of(std::move(config.stated));
  for (auto& [name, source] : config.sources) source = limit_to(share, std::move(source));
  config.check_push = [share, polled = !config.sources.empty()](const Counters& counters) {
    share.check_push(counters, polled);
  };
}

document::Node load_document(const std::string& path) {
  return document::parse_yaml(read_file(path, 64), path);
}

}  // namespace sojourn::daemon
