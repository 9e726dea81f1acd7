// Runs the benchmarks named on the command line, or all. Exits 1 if one misses a target.

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <limits>
#include <map>
#include <stdexcept>

#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench/bench.hpp"
#include "sojourn/network_file.hpp"

namespace sojourn::bench {
namespace {

using Benchmark = std::vector<Result> (*)();

std::map<std::string, Benchmark>& registry() {
  static std::map<std::string, Benchmark> benchmarks;
  return benchmarks;
}

double cpu_clock() {
  timespec time{};
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

bool print(const Result& result) {
  std::string target;
  if (result.at_least) target = fmt::format("at least {:g}", *result.at_least);
  if (result.at_most) target = fmt::format("at most {:g}", *result.at_most);
  const bool met = result.value >= result.at_least.value_or(result.value) &&
                   result.value <= result.at_most.value_or(result.value);
  fmt::print("  {:<68} {:>8.3g}  {}{}\n", result.what, result.value, target, met ? "" : "  MISSED");
  return met;
}

/// In a child process, so that one benchmark's memory does not count against the next.
bool run_apart(Benchmark benchmark) {
  std::fflush(stdout);
  const pid_t child = fork();
  if (child == 0) {
    bool met = true;
    try {
      for (const Result& result : benchmark()) met &= print(result);
    } catch (const std::exception& error) {
      fmt::print("  failed: {}\n", error.what());
      met = false;
    }
    std::exit(met ? 0 : 1);
  }
  int status = 0;
  if (child < 0 || waitpid(child, &status, 0) != child) throw std::runtime_error("cannot fork");
  if (WIFSIGNALED(status)) fmt::print("  failed: signal {}\n", WTERMSIG(status));
  return status == 0;
}

}  // namespace

Registration::Registration(const char* name, Benchmark run) {
  registry()[name] = run;
}

double cpu_seconds(const std::function<void()>& work) {
  double least = std::numeric_limits<double>::infinity();
  for (int timing = 0; timing < 5; ++timing) {
    const double start = cpu_clock();
    double spent = 0;
    int calls = 0;
    for (; spent < 2e-3; spent = cpu_clock() - start, ++calls) work();
    least = std::min(least, spent / calls);
  }
  return least;
}

double peak_megabytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return static_cast<double>(usage.ru_maxrss) * 1024 / 1e6;
}

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return (values.at((values.size() - 1) / 2) + values.at(values.size() / 2)) / 2;
}

std::vector<Network> reference_networks(const std::string& table) {
  const std::string path = SOJOURN_SOURCE_DIR "/tests/data/reference/" + table + ".jsonl";
  std::ifstream file(path);
  if (!file) throw std::runtime_error("cannot read " + path);
  std::vector<Network> networks;
  for (std::string line; std::getline(file, line);) {
    networks.push_back(parse_network(nlohmann::json::parse(line).at("network").dump()));
  }
  return networks;
}

}  // namespace sojourn::bench

int main(int argc, char** argv) try {
  const auto& benchmarks = sojourn::bench::registry();
  std::vector<std::string> names(argv + 1, argv + argc);
  if (names.empty()) {
    for (const auto& [name, run] : benchmarks) names.push_back(name);
  }
  bool met = true;
  for (const std::string& name : names) {
    if (!benchmarks.contains(name)) throw std::invalid_argument("no benchmark is named " + name);
    fmt::print("{}\n", name);
    met &= sojourn::bench::run_apart(benchmarks.at(name));
  }
  return met ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 2;
}
