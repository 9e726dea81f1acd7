#include <algorithm>
#include <iterator>
#include <map>

#include <fmt/core.h>

#include "sources/prometheus/exposition.hpp"
#include "sources/prometheus/http_client.hpp"
#include "sources/prometheus/mapper.hpp"
#include "sources/prometheus/sources.hpp"
#include "util/reading.hpp"

namespace sojourn::daemon::prom {
namespace {

/// The page of each series, by its metric and labels.
using Origins = std::map<std::pair<std::string, decltype(Series::labels)>, std::string_view>;

/// Two hosts' pages would make one device with the counts of either.
void note_origin(const Series& series, const std::string& url, Origins& origins) {
  auto labels = series.labels;
  std::ranges::sort(labels);
  const std::string_view first =
      origins.try_emplace({series.metric, std::move(labels)}, url).first->second;
  if (first == url) return;
  throw std::runtime_error(
      fmt::format("{} and {} have the same series of {}; give each host a source of its own",
                  public_part(first), public_part(url), printable(series.metric)));
}

class ExporterSource : public Source {
 public:
  ExporterSource(std::string name, std::vector<std::string> urls, HttpOptions http,
                 std::vector<Section> mapping)
      : name_(std::move(name)),
        urls_(std::move(urls)),
        client_(std::move(http)),
        mapper_(std::move(mapping), Timing::snapshot) {
    for (const Section& section : mapper_.sections()) {
      std::ranges::copy(section.selectors(), std::back_inserter(selectors_));
    }
    for (const Selector* selector : selectors_) wanted_.insert(selector->metric);
  }

  bool may_map(const std::string& name, bool controller) const override {
    return may_name(mapper_.sections(), name, controller);
  }

  Reading read(const std::stop_token& stop) override {
    std::vector<Series> all;
    Origins origins;
    double time = 0;
    for (const std::string& url : urls_) {
      const Response page = client_.fetch(url, "", "text/plain;version=0.0.4,*/*;q=0.1", stop);
      time = page.time;
      for (Series& series : parse(url, page)) {
        // As a server would add it, so that one mapping serves both kinds of source.
        if (series.label("instance").empty())
          series.labels.emplace(series.labels.begin(), "instance", name_);
        if (urls_.size() > 1 && is_mapped(series)) note_origin(series, url, origins);
        all.push_back(std::move(series));
      }
    }
    for (const Section& section : mapper_.sections()) mapper_.add(section, all);
    return mapper_.finish(time);
  }

 private:
  bool is_mapped(const Series& series) const {
    return std::ranges::any_of(selectors_, [&](const Selector* selector) {
      return selector->metric == series.metric && selector->admits(series);
    });
  }

  std::vector<Series> parse(const std::string& url, const Response& page) {
    try {
      if (page.status != 200) throw std::runtime_error(explain_status(page.status));
      ends_[url].check(page.body, page.content_type, page.delimited);
      return parse_exposition(page.body, wanted_, page.time);
    } catch (const std::runtime_error& error) {
      throw std::runtime_error(fmt::format("{}: {}", public_part(url), error.what()));
    }
  }

  std::string name_;
  std::vector<std::string> urls_;
  HttpClient client_;
  Mapper mapper_;
  std::vector<const Selector*> selectors_;
  MetricNames wanted_;
  std::map<std::string, PageEnds> ends_;
};

}  // namespace

std::unique_ptr<Source> make_exporter_source(const document::Value& entry) {
  allow_keys(entry, {});
  HttpOptions http = read_http_options(entry);
  const document::Value url = entry.at("url");
  std::vector<std::string> urls;
  for (const document::Value& each : one_or_more(url)) urls.push_back(read_url(each, http));
  if (urls.empty()) url.fail("lists no URL");
  return std::make_unique<ExporterSource>(entry.key(), std::move(urls), std::move(http),
                                          read_mapping(entry));
}

}  // namespace sojourn::daemon::prom
