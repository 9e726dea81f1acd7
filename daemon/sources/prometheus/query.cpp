// An instant query would stamp each value with the time of asking, and VictoriaMetrics would answer
// it as of 30 seconds ago. A range selector gives the stored samples with their own times.

#include <cmath>

#include <fmt/core.h>

#include "sources/prometheus/http_client.hpp"
#include "sources/prometheus/mapper.hpp"
#include "sources/prometheus/plan.hpp"
#include "sources/prometheus/reply.hpp"
#include "sources/prometheus/sources.hpp"
#include "util/clock.hpp"
#include "util/strings.hpp"
#include "util/wall_clock.hpp"

namespace sojourn::daemon::prom {
namespace {

// Only the list of label values is asked for by this host's clock, which may be ahead.
constexpr double clock_allowance = 900;

struct Server {
  std::string url;
  /// Holds two scrapes at Prometheus's default interval.
  double window = 150;
  double delay = 0;
};

class QuerySource : public Source {
 public:
  QuerySource(Server server, HttpOptions http, std::vector<Section> mapping)
      : server_(std::move(server)),
        timeout_(http.timeout),
        client_(std::move(http)),
        mapper_(std::move(mapping), Timing::history) {}

  void expect(const Share& share) override { share_ = share; }

  bool may_map(const std::string& name, bool controller) const override {
    return may_name(mapper_.sections(), name, controller);
  }

  Reading read(const std::stop_token& stop) override {
    warning_.clear();
    for (const Section& section : mapper_.sections()) read_section(section, stop);
    Reading reading = mapper_.finish(now());
    if (warning_.empty()) return reading;
    // That is how Thanos and remote reads say that a store's series are left out.
    for (auto& [name, device] : reading.counters.switches) device.incomplete = true;
    for (auto& [name, device] : reading.counters.controllers) device.incomplete = true;
    add_remark(reading.remark, "the server warns, so nothing is reduced: " + warning_);
    return reading;
  }

 private:
  void read_section(const Section& section, const std::stop_token& stop) {
    const auto label = dividing_label(section, share_);
    if (!label) {
      mapper_.add(section, samples(section, std::nullopt, stop));
      return;
    }
    std::string path = fmt::format(
        "/api/v1/label/{}/values?start={:.0f}", *label,
        std::max(now() + wall_step() - server_.window - server_.delay - clock_allowance, 0.0));
    for (const std::string& selector : selectors_for(section, std::nullopt, true))
      path += "&match%5B%5D=" + url_encode(selector);
    const std::vector<std::string> values = ask(path, "", stop).values;
    if (values.empty()) {
      // The series may be there without the label, and then the mapper says so.
      mapper_.add(section, samples(section, Matcher{*label, "="}, stop));
      return;
    }
    const std::vector<Matcher> batches = batches_of(section, share_, *label, values);
    if (batches.empty()) mapper_.acknowledge(section);
    for (const Matcher& batch : batches) mapper_.add(section, samples(section, batch, stop));
  }

  std::vector<Series> samples(const Section& section, const std::optional<Matcher>& batch,
                              const std::stop_token& stop) {
    std::string range = fmt::format("[{:.0f}s]", std::ceil(server_.window));
    if (server_.delay > 0) range += fmt::format(" offset {:.0f}s", std::ceil(server_.delay));
    std::vector<Series> all;
    for (const std::string& selector : selectors_for(section, batch)) {
      // The server should not work on for a client that has given up.
      const std::string form =
          fmt::format("query={}&timeout={:.0f}", url_encode(selector + range), std::ceil(timeout_));
      Reply reply = ask("/api/v1/query", form, stop);
      std::ranges::move(reply.series, std::back_inserter(all));
    }
    return all;
  }

  Reply ask(const std::string& path, const std::string& form, const std::stop_token& stop) {
    const std::string url = server_.url + path;
    const Response response = client_.fetch(url, form, "application/json", stop);
    Reply reply;
    std::string cause = "the answer is not that of a Prometheus server";
    try {
      reply = parse_reply(response.body);
    } catch (const std::runtime_error& error) {
      cause = error.what();
    }
    if (!reply.warning.empty()) warning_ = client_.quotable(reply.warning);
    if (response.status == 200 && reply.success && !reply.partial) return reply;
    if (response.status != 200) cause = explain_status(response.status);
    if (reply.partial) cause = "the server could give only part of the answer";
    if (!reply.error.empty() && response.status != 401 && response.status != 403)
      cause = "the server says: " + client_.quotable(reply.error);
    throw std::runtime_error(fmt::format("{}: {}", public_part(url), cause));
  }

  Server server_;
  double timeout_;
  HttpClient client_;
  Mapper mapper_;
  Share share_;
  std::string warning_;
};

}  // namespace

std::unique_ptr<Source> make_query_source(const document::Value& entry) {
  allow_keys(entry, {"window", "delay"});
  HttpOptions http = read_http_options(entry);
  Server server{.url = read_url(entry.at("url"), http)};
  while (server.url.ends_with('/')) server.url.pop_back();
  if (server.url.find('?') != std::string::npos || server.url.find("/api/v1") != std::string::npos)
    entry.at("url").fail("give the server's address alone, without /api/v1 or a query");
  entry.read("window", server.window, Unit::seconds);
  entry.read("delay", server.delay, Unit::seconds);
  if (server.window < 1 || server.window > 3600) entry.at("window").fail("must be from 1s to 1h");
  if (server.delay < 0 || server.delay > 3600) entry.at("delay").fail("must be from 0 to 1h");
  return std::make_unique<QuerySource>(std::move(server), std::move(http), read_mapping(entry));
}

}  // namespace sojourn::daemon::prom
