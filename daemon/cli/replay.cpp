#include <algorithm>
#include <bit>
#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <utility>

#include <fmt/core.h>

#include "cli/commands.hpp"
#include "cli/diagnosis.hpp"
#include "cli/flag.hpp"
#include "cli/recording.hpp"
#include "cli/warn.hpp"
#include "export/table.hpp"
#include "serve/config.hpp"
#include "sojourn/error.hpp"
#include "sojourn/network_file.hpp"
#include "sojourn/work.hpp"
#include "util/files.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon {
namespace {

constexpr std::size_t most_saved_bytes = std::size_t{64} << 20U;

/// Empty for a recording, which is not searched because it may be large.
std::vector<ovs::Output> find_saved(std::string_view bytes, const std::string& file) {
  // What is left of UTF-16 without its NULs and marks is enough to tell.
  std::string line(bytes.substr(0, std::min(bytes.find('\n'), most_saved_bytes)));
  std::erase_if(line, [](unsigned char c) { return c == 0 || c >= 0x80; });
  const std::string_view first = trim(line);
  const bool sample = first.starts_with('{') && (first.find("\"switches\"") != first.npos ||
                                                 first.find("\"controllers\"") != first.npos);
  if (sample || bytes.size() > most_saved_bytes) return {};
  return ovs::find_outputs(bytes, file);
}

double read_frequency(const std::string& flag) {
  std::string text = lower_case(trim(flag));
  if (text.ends_with("hz")) text.resize(text.size() - 2);
  const double unit = text.ends_with('g') ? 1e9 : text.ends_with('m') ? 1e6 : 1;
  if (unit > 1) text.pop_back();
  try {
    const double hertz = unit * parse_quantity(trim(text), Unit::none);
    if (hertz >= 1e6 && hertz <= 1e10) return hertz;
  } catch (const InputError& error) {
    throw InputError("", error.cause() + "; write it as 2.1GHz or 2100MHz", "--tsc-frequency");
  }
  throw InputError("", "must be from 1MHz to 10GHz, not " + printable(flag), "--tsc-frequency");
}

void replay_saved(const ReplayOptions& options, const std::vector<ovs::SavedFile>& files,
                  const Config& config, Advisor& advisor) {
  ovs::Clocks clocks;
  if (options.elapsed)
    clocks.elapsed = quantity_between("--elapsed", *options.elapsed, Unit::seconds, 0.1, 1e9);
  if (options.tsc_frequency) clocks.hertz = read_frequency(*options.tsc_frequency);
  const std::vector<ovs::SavedSwitch> switches = ovs::read_saved(files, clocks);
  if (switches.empty())
    throw InputError("", std::string("holds no counts of a datapath") + expected_for_replay,
                     files[0].name);
  const Report report = diagnose_saved(switches, advisor, config.stated);
  if (!options.network) {
    write_file("-", options.json ? saved_json(report, switches) : saved_text(report, switches));
  } else if (advisor.network().switches.empty()) {
    throw InputError("",
                     "this output is too little to fit a switch; the report without this flag says "
                     "what is missing",
                     "--network");
  } else {
    write_file("-", to_yaml(advisor.network()));
  }
}

/// Refuses a switch before its sample is taken, which for a huge one is most of the work.
class FitBudget {
 public:
  explicit FitBudget(WorkLimits limits) : limits_(limits) {}

  void admit(const Counters& sample) {
    for (const auto& [name, device] : sample.switches) {
      Work work = work_to_observe(name, device);
      total_ += work.kept_megabytes - std::exchange(megabytes_[name], work.kept_megabytes);
      work.kept_megabytes = total_;
      require_within(limits_, work, "the fit");
    }
  }

 private:
  WorkLimits limits_;
  std::map<std::string, double> megabytes_;
  double total_ = 0;
};

/// Each report predicts the devices of its sample, and most recall their sizing.
void check_reports(const Config& config, const std::deque<Counters>& recent, const Network& fit) {
  std::size_t samples = 0;
  for (const Counters& sample : recent) samples += sample.switches.size();
  Work work = work_to_predict(fit);
  work.seconds *=
      static_cast<double>(samples) / std::max<double>(1, static_cast<double>(fit.switches.size()));
  work.add(work_to_refit(fit));
  require_within({config.advice.solve_seconds, config.advice.solve_megabytes}, work,
                 fmt::format("the last {} reports", recent.size()));
}

void replay_recent(const ReplayOptions& options, const Config& config,
                   const std::deque<Counters>& recent, Advisor& advisor) {
  Report report;
  std::size_t seen = 0;
  for (const Counters& sample : recent) {
    advisor.observe(sample);
    if (options.network) continue;
    // The fit grows with the first samples, and is too dear to count at each.
    if (std::has_single_bit(++seen))
      reading(options.files.back(), [&] { check_reports(config, recent, advisor.network()); });
    report = advisor.report(sample.time);
  }
  write_file("-", options.network ? to_yaml(advisor.network())
                  : options.json  ? to_json(report) + "\n"
                                  : to_text(report));
}

/// Hands on the samples of recordings, and returns saved output. There is one kind or the other.
std::vector<ovs::SavedFile> read_files(const std::vector<std::string>& files,
                                       const std::function<void(Counters)>& take) {
  std::vector<ovs::SavedFile> saved;
  std::vector<std::string> skipped;
  std::optional<InputError> unreadable;
  // Of the last file that had samples.
  std::optional<double> began;
  for (const std::string& file : in_rotation_order(files)) {
    const std::string bytes = read_file(file, 2048);
    if (auto outputs = find_saved(bytes, file); !outputs.empty()) {
      saved.push_back({file, std::move(outputs)});
      continue;
    }
    std::optional<double> first;
    double last = 0;
    try {
      read_recording(bytes, file, [&](Counters sample) {
        first = first.value_or(sample.time);
        last = sample.time;
        take(std::move(sample));
      });
    } catch (const InputError& error) {
      if (began || first) throw;
      unreadable = unreadable.value_or(error);
    }
    if (!first) {
      skipped.push_back(file);
    } else if (std::exchange(began, first) > last) {
      warn(file + ": it ends before the file in front of it begins; give the oldest first");
    }
  }
  if (saved.empty() && unreadable) throw InputError(*unreadable);
  if (saved.empty() && !began) throw InputError("", "holds no samples", files.at(0));
  // Some commands print nothing, or only an error, on a host that they do not apply to.
  for (const std::string& file : skipped) warn(file + ": skipping it, as it holds no known output");
  if (saved.empty() || !began) return saved;
  throw InputError("", "saved output cannot be replayed together with a recording", saved[0].name);
}

}  // namespace

void run_replay(const ReplayOptions& options) {
  const document::Node root =
      options.config.empty() ? document::Node{} : load_document(options.config);
  const Config config = read_config(root, options.config);
  check_stated(config, root, options.config);
  Advisor advisor(config.stated, config.advisor_options());
  // Advice remembers about one calm period, so only the last two need a report for each sample.
  constexpr std::size_t most_reports = 200;
  std::deque<Counters> recent;
  FitBudget budget({config.advice.solve_seconds, config.advice.solve_megabytes});
  const auto take = [&](Counters sample) {
    budget.admit(sample);
    recent.push_back(std::move(sample));
    while (recent.size() > most_reports ||
           recent.back().time - recent.front().time > 2 * config.advice.calm) {
      advisor.observe(recent.front());
      recent.pop_front();
    }
  };
  const std::vector<ovs::SavedFile> saved = read_files(options.files, take);
  if (!saved.empty()) return replay_saved(options, saved, config, advisor);
  if (options.elapsed || options.tsc_frequency)
    throw InputError(
        "", "--elapsed and --tsc-frequency are for saved output; a recording has its own times");
  replay_recent(options, config, recent, advisor);
}

}  // namespace sojourn::daemon
