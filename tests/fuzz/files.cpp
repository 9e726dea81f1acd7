// What users write, and what the daemon stores.
#include "util/files.hpp"

#include <cstdlib>
#include <filesystem>

#include <fmt/core.h>
#include <zlib.h>

#include "actuator/plan.hpp"
#include "cli/recording.hpp"
#include "cli/sweep.hpp"
#include "export/status.hpp"
#include "fuzz.hpp"
#include "serve/config.hpp"
#include "serve/state_store.hpp"
#include "sojourn/error.hpp"
#include "sojourn/network_file.hpp"
#include "sojourn/work.hpp"
#include "sources/prometheus/pattern.hpp"
#include "sources/prometheus/selector.hpp"
#include "util/strings.hpp"

namespace sojourn::fuzz {
namespace {

using namespace daemon;

/// A command line cannot hold a zero byte.
std::string as_flag(std::string_view text) {
  return std::string(text.substr(0, text.find('\0')));
}

void read_words(const std::string& text) {
  for (const Unit unit : {Unit::none, Unit::seconds, Unit::rate, Unit::share})
    accepts<InputError>([&] { format_quantity(parse_quantity(text, unit), unit); });
  accepts<InputError>([&] { parse_address(text); });
  accepts<InputError>([&] { parse_shard(text); });
  accepts<InputError>([&] { parse_sweep(text); });
  const Cpus cpus = parse_mask(text);
  demand(parse_mask(to_mask(cpus)) == cpus, "a mask reads back");
  accepts<InputError>([&] { prom::compile_pattern(text)(text); });
  std::vector<prom::Matcher> matchers;
  if (!accepts<InputError>([&] { matchers = prom::parse_selector(text).matchers; })) return;
  const std::string promql = prom::to_promql(matchers);
  demand(prom::to_promql(prom::parse_matchers(promql)) == promql, "a selector reads back", promql);
}

/// Small enough that a report takes no longer than some hundred parses.
bool is_small(const Network& network) {
  constexpr std::size_t longest_text = 1500;
  return to_yaml(network).size() < longest_text;
}

void demand_reportable(Advisor& advisor, double now) {
  const Network fit = advisor.network();
  if (!is_small(fit)) return;
  const Status status{.report = advisor.report(now)};
  document::parse_json(to_json(status.report));
  const std::string metrics = render_metrics(status);
  demand(metrics.find(" nan\n") == metrics.npos && metrics.find(" NaN\n") == metrics.npos,
         "no metric is NaN", metrics);
}

/// A report costs a thousand times what a parse does, so only some inputs get one.
bool is_drawn(std::string_view input) {
  constexpr std::size_t one_in = 64;
  return std::hash<std::string_view>()(input) % one_in == 0;
}

struct Scratch {
  std::string path = std::filesystem::temp_directory_path() / "sojourn-fuzz-XXXXXX";

  Scratch() { demand(::mkdtemp(path.data()) != nullptr, "a folder can be made", path); }
  ~Scratch() {
    std::error_code ignored;
    std::filesystem::remove_all(path, ignored);
  }
};

}  // namespace

/// The file, then any `--set` flags.
void network(std::string_view input) {
  const std::vector<std::string_view> parts = reads_of(input);
  Network read;
  const bool valid = accepts<InputError>([&] {
    ReadOptions options{.file_name = "file"};
    for (std::size_t i = 1; i < parts.size(); ++i)
      options.overrides.push_back(parse_set(as_flag(parts[i])));
    read = parse_network(parts[0], options);
  });
  if (!valid) return;
  demand(work_to_advise(read).seconds >= 0 && work_to_simulate(read).seconds >= 0,
         "the work is estimated");
  const std::string written = to_yaml(read);
  const Network again = parse_network(written);
  demand(again.switches.size() == read.switches.size(), "a written network reads back", written);
}

/// The file, then words for each parser of a flag or a value.
void config(std::string_view input) {
  const std::vector<std::string_view> parts = reads_of(input);
  accepts<InputError>([&] {
    const document::Node root = document::parse_yaml(parts[0], "file");
    Config read = read_config(root, "file");
    apply_shard(read);
    check_stated(read, root, "file");
    const Advisor advisor(read.stated, read.advisor_options());
  });
  for (std::size_t i = 1; i < parts.size(); ++i) read_words(as_flag(parts[i]));
}

/// Pushes, or the lines of a recording.
void counters(std::string_view input) {
  accepts<InputError>([&] { read_recording(input, "file", demand_recordable); });
  std::string text;
  if (!accepts<InputError>([&] { text = decode_text(input, "file"); })) return;
  Advisor advisor;
  Counters sample;
  for (const std::string_view line : split_lines(text)) {
    if (!accepts<InputError>([&] { sample = parse_counters(line, sample.time); })) return;
    demand_recordable(sample);
    advisor.observe(sample);
  }
  if (is_drawn(input)) demand_reportable(advisor, sample.time);
  demand_restorable(advisor);
}

/// A state file without its checksum, then the samples that follow the restart.
void state(std::string_view input) {
  static const Scratch folder;
  static StateStore store(folder.path);
  const std::vector<std::string_view> parts = reads_of(input);
  const auto sum = crc32_z(0, reinterpret_cast<const Bytef*>(input.data()), parts[0].size());
  write_file(folder.path + "/state.jsonl",
             fmt::format("{}{{\"crc32\":\"{:08x}\"}}\n", parts[0], sum));
  Advisor advisor;
  store.load(advisor, "0/1");
  if (std::filesystem::remove(folder.path + "/state.jsonl.damaged") ||
      std::filesystem::remove(folder.path + "/state.jsonl.other-shard")) {
    demand(advisor.save() == Advisor().save(), "nothing is taken from a file that is set aside");
    return;
  }
  Counters sample;
  for (std::size_t i = 1; i < parts.size(); ++i) {
    if (accepts<InputError>([&] { sample = parse_counters(parts[i]); })) advisor.observe(sample);
  }
  if (is_drawn(input)) demand_reportable(advisor, sample.time);
  demand_restorable(advisor);
}

}  // namespace sojourn::fuzz
