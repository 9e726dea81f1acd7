// predict, advise and simulate: one file, at one point or over a sweep.

#include <algorithm>
#include <cmath>

#include <fmt/core.h>
#include <unistd.h>

#include "cli/commands.hpp"
#include "cli/flag.hpp"
#include "cli/results.hpp"
#include "cli/warn.hpp"
#include "serve/config.hpp"
#include "serve/doubts.hpp"
#include "sojourn/work.hpp"
#include "util/files.hpp"
#include "util/parallel.hpp"

namespace sojourn::daemon {
namespace {

using Command = StudyOptions::Command;

Questions read_questions(const StudyOptions& options) {
  Questions questions;
  for (std::string text : options.percentiles) {
    if (text.ends_with('%')) text.pop_back();
    questions.percentiles.push_back(quantity_between("--percentile", text, Unit::none, 0, 100) /
                                    100);
  }
  if (options.deadline)
    questions.deadline = quantity_between("--deadline", *options.deadline, Unit::seconds, 0, 1e6);
  return questions;
}

SimulationOptions read_simulation(const StudyOptions& options, unsigned threads) {
  SimulationOptions simulation{.seed = options.seed, .questions = read_questions(options)};
  if (options.packets) {
    simulation.packets = static_cast<std::uint64_t>(
        std::ceil(quantity_between("--packets", *options.packets, Unit::none, 0, 1e15)));
  }
  if (options.precision)
    simulation.precision = quantity_between("--precision", *options.precision, Unit::share, 0, 1);
  simulation.parallel = [threads](std::size_t count, const auto& task) {
    parallel_for(count, threads, task);
  };
  return simulation;
}

/// A line on the terminal that is gone again before the answer comes.
class Progress {
 public:
  Progress() = default;
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() {
    if (shown_ >= 0) std::fputs("\r\033[K", stderr);
  }

  void show(double done) {
    const int percent = static_cast<int>(100 * done);
    if (!terminal_ || percent <= shown_) return;
    shown_ = percent;
    fmt::print(stderr, "\rsimulating [{:#<{}}{:{}}] {:3}%", "", percent / 4, "", 25 - percent / 4,
               percent);
  }

 private:
  bool terminal_ = ::isatty(STDERR_FILENO) != 0;
  int shown_ = -1;
};

Work work_at(const StudyOptions& options, const Network& network,
             const SimulationOptions& simulation) {
  if (options.command == Command::advise) return work_to_advise(network);
  if (options.command == Command::simulate) return work_to_simulate(network, simulation);
  Work work = work_to_predict(network);
  if (!options.compare) return work;
  for (const Method method : all_methods()) {
    // Of the other methods only these two take work, and only on their own kind of switch.
    if (method != Method::vacation && method != Method::qbd) continue;
    Network named = network;
    named.method = method;
    work.add(work_to_predict(named));
  }
  work.add(work_to_simulate(network, simulation));
  return work;
}

std::string task_of(const StudyOptions& options, std::size_t points) {
  if (points > 1) return fmt::format("a sweep of {} points", points);
  if (options.command == Command::advise) return "advice";
  return options.command == Command::simulate || options.compare ? "this simulation"
                                                                 : "a prediction";
}

/// Every point is read and its work estimated before any is solved, so that a bad one costs no
/// waiting.
std::vector<Network> read_points(const StudyOptions& options, const ReadOptions& read,
                                 const SimulationOptions& simulation, Results& results) {
  document::Node root = load_document(options.file);
  const WorkLimits limits = read_work_limits(root, read);
  // Each point reads a copy, which need not hold these.
  std::erase_if(root.children, [&](const document::Node& section) {
    return std::ranges::count(read.other_sections, section.key) > 0;
  });
  std::vector<std::vector<double>> points = combinations(results.sweeps);
  std::vector<Network> networks;
  Work work;
  for (std::vector<double>& values : points) {
    ReadOptions at_point = read;
    for (std::size_t i = 0; i < values.size(); ++i)
      at_point.overrides.push_back({results.sweeps[i].path, fmt::format("{}", values[i])});
    networks.push_back(read_network(root, at_point));
    results.points.push_back({.values = std::move(values)});
    work.add(work_at(options, networks.back(), simulation));
    // Once the points so far are too much, or the rest cannot fit, they stand for the rest.
    const double times = static_cast<double>(points.size()) / static_cast<double>(networks.size());
    Work whole = work;
    whole.kept_megabytes *= times;
    if (work.seconds > limits.solve_seconds) whole.seconds *= times;
    reading(document::Value(root, options.file),
            [&] { require_within(limits, whole, task_of(options, points.size())); });
  }
  if (options.command == Command::advise)
    std::ranges::for_each(doubts_about(root, options.file), warn);
  return networks;
}

void solve(const StudyOptions& options, Network network, const Questions& questions, Point& point) {
  if (!options.compare) {
    point.reports.emplace_back("", reading(options.file, [&] {
                                 return options.command == Command::advise
                                            ? advise_within(no_work_limits, network, questions)
                                            : predict_within(no_work_limits, network, questions);
                               }));
    return;
  }
  for (const Method method : all_methods()) {
    network.method = method;
    try {
      point.reports.emplace_back(name_of(method),
                                 predict_within(no_work_limits, network, questions));
    } catch (const InputError& error) {
      point.refusals[std::string(name_of(method))] = error.what();
    }
  }
}

void simulate_points(const StudyOptions& options, SimulationOptions simulation,
                     std::vector<Network> networks, Results& results) {
  Progress progress;
  for (std::size_t i = 0; i < networks.size(); ++i) {
    simulation.progress = [&](double done) {
      progress.show((static_cast<double>(i) + std::clamp(done, 0.0, 1.0)) /
                    static_cast<double>(networks.size()));
    };
    // Methods are held against the network as described, not against one paper's reading of it.
    if (options.compare) networks[i].method = Method::automatic;
    results.points[i].reports.emplace_back(
        options.compare ? "simulation" : "",
        simulate_within(no_work_limits, networks[i], simulation));
  }
}

}  // namespace

void run_study(const StudyOptions& options) {
  Results results{.compared = options.compare};
  ReadOptions read{.file_name = options.file, .other_sections = daemon_sections()};
  for (const std::string& text : options.sets)
    read.overrides.push_back(reading("--set", [&] { return parse_set(text); }));
  for (const std::string& text : options.sweeps) {
    results.sweeps.push_back(reading("--sweep", [&] { return parse_sweep(text); }));
    if (!results.sweeps.back().doubt.empty()) warn("--sweep: " + results.sweeps.back().doubt);
  }
  const unsigned threads = options.threads > 0 ? options.threads : usable_cpus();
  const SimulationOptions simulation = read_simulation(options, threads);

  std::vector<Network> networks = read_points(options, read, simulation, results);
  if (options.command != Command::simulate) {
    parallel_for(networks.size(), threads, [&](std::size_t i) {
      solve(options, networks[i], simulation.questions, results.points[i]);
    });
  }
  if (options.command == Command::simulate || options.compare)
    simulate_points(options, simulation, std::move(networks), results);

  if (options.svg != "-")
    write_file("-", options.json  ? to_json(results)
                    : options.csv ? to_csv(results)
                                  : to_text(results));
  if (!options.svg.empty()) write_file(options.svg, to_svg(results));
}

}  // namespace sojourn::daemon
