#include "sources/prometheus/exposition.hpp"

#include <charconv>

#include <fmt/core.h>

#include "sojourn/error.hpp"
#include "sources/prometheus/selector.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon::prom {
namespace {

double take_number(std::string_view& text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  const std::string_view word = text.substr(0, text.find_first_of(" \t"));
  double number = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), number);
  if (error != std::errc() || end != word.data() + word.size())
    throw InputError("", "expected a number");
  text = trim(text.substr(word.size()));
  return number;
}

/// What follows the metric's name on its line.
Series read_sample(std::string_view metric, std::string_view rest, double time) {
  Series series{.metric = std::string(metric)};
  rest = trim(rest);
  if (rest.starts_with('{')) {
    for (Matcher& label : take_matchers(rest, &series.metric, Syntax::page)) {
      if (label.relation != "=") throw InputError("", "expected = after a label");
      series.labels.emplace_back(std::move(label.label), std::move(label.value));
    }
  }
  if (series.metric.empty()) throw InputError("", "expected a metric's name");
  const double value = take_number(rest);
  // OpenMetrics may add an exemplar after a #, and gives seconds where this format has
  // milliseconds. 1e11 is the year 5000 in the one and 1973 in the other.
  if (!rest.empty() && !rest.starts_with('#')) {
    const double stamp = take_number(rest);
    time = stamp > 1e11 ? stamp / 1000 : stamp;
    if (!is_count(time) || time > 1e11) throw InputError("", "the timestamp is out of range");
  }
  series.points = {{time, value}};
  return series;
}

}  // namespace

std::vector<Series> parse_exposition(std::string_view page, const MetricNames& wanted,
                                     double time) {
  if (page.starts_with("\xEF\xBB\xBF")) page.remove_prefix(3);
  std::vector<Series> all;
  bool samples = false;
  std::string complaint;
  for (std::size_t number = 1; !page.empty(); ++number) {
    const std::size_t end = std::min(page.find('\n'), page.size());
    std::string_view line = trim(page.substr(0, end));
    page.remove_prefix(std::min(end + 1, page.size()));
    if (line.empty() || line.starts_with('#')) continue;
    const std::string_view metric = take_loose_name(line);
    const bool other = !metric.empty() && !wanted.contains(metric);
    try {
      // Other metrics are read only until one shows that this is such a page at all.
      if (other && samples) continue;
      Series series = read_sample(metric, line, time);
      samples = true;
      if (wanted.contains(series.metric) && is_count(series.points[0].value))
        all.push_back(std::move(series));
    } catch (const InputError& error) {
      if (complaint.empty() || !other) {
        complaint =
            fmt::format("line {} is not in Prometheus's text format: {}", number, error.cause());
      }
      if (!other) throw std::runtime_error(complaint);
    }
    if (all.size() > most_series) throw std::runtime_error("the page has too many series");
  }
  if (!samples && !complaint.empty()) throw std::runtime_error(complaint);
  return all;
}

void PageEnds::check(std::string_view page, std::string_view content_type, bool delimited) {
  if (content_type.starts_with("application/openmetrics-text")) {
    if (!trim(page).ends_with("# EOF"))
      throw std::runtime_error("the page is cut off before # EOF");
  } else if (page.ends_with('\n')) {
    ends_lines_ = true;
  } else if (!page.empty() && (ends_lines_ || !delimited)) {
    throw std::runtime_error("the page is cut off within a line");
  }
}

}  // namespace sojourn::daemon::prom
