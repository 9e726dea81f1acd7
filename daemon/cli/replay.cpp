#include <deque>

#include <fmt/core.h>

#include "cli/commands.hpp"
#include "export/table.hpp"
#include "serve/config.hpp"
#include "sojourn/error.hpp"
#include "sojourn/network_file.hpp"
#include "util/files.hpp"

namespace sojourn::daemon {
namespace {

template <class Take>
void read_recording(const std::string& file, Take take) {
  const std::string text = decode_text(read_file(file, 2048), file);
  const auto lines = split_lines(text);
  bool any = false;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    if (trim(lines[i]).empty()) continue;
    const std::string place = fmt::format("{}:{}", file, i + 1);
    try {
      take(parse_counters(lines[i]));
      any = true;
    } catch (const InputError& error) {
      const bool syntax = error.cause().starts_with("not valid JSON");
      if (syntax && any && i + 1 == lines.size() && !text.ends_with('\n')) {
        fmt::print(stderr, "sojourn: warning: {}: skipping a last line that was cut short\n",
                   place);
      } else {
        throw InputError(
            error.key(),
            error.cause() + (syntax && !any ? "; a recording has one JSON sample a line" : ""),
            place);
      }
    }
  }
  if (!any) throw InputError("", "holds no samples", file);
}

}  // namespace

void run_replay(const ReplayOptions& options) {
  const Config config = read_config(
      options.config.empty() ? document::Node{} : load_document(options.config), options.config);
  Advisor advisor(config.stated, config.advisor_options());
  // Advice remembers about one calm period, so only the last two need a report for each sample.
  constexpr std::size_t most_reports = 200;
  std::deque<Counters> recent;
  for (const std::string& file : options.files) {
    read_recording(file, [&](Counters sample) {
      recent.push_back(std::move(sample));
      while (recent.size() > most_reports ||
             recent.back().time - recent.front().time > 2 * config.advice.calm) {
        advisor.observe(recent.front());
        recent.pop_front();
      }
    });
  }
  Report report;
  for (const Counters& sample : recent) {
    advisor.observe(sample);
    if (!options.network) report = advisor.report(sample.time);
  }
  write_file("-", options.network ? to_yaml(advisor.network())
                  : options.json  ? to_json(report) + "\n"
                                  : to_text(report));
}

}  // namespace sojourn::daemon
