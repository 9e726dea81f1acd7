#include "sources/ovs/host.hpp"

#include <algorithm>
#include <charconv>
#include <cstdlib>
#include <fstream>

#include <fmt/core.h>
#include <sys/stat.h>

namespace sojourn::daemon::ovs {
namespace {

namespace fs = std::filesystem;

std::string first_word(const fs::path& file) {
  std::string word;
  std::ifstream(file) >> word;
  return word;
}

std::optional<int> number_behind(std::string_view name, std::string_view prefix) {
  int number = 0;
  const bool found =
      name.starts_with(prefix) &&
      std::from_chars(name.data() + prefix.size(), name.data() + name.size(), number).ec ==
          std::errc();
  return found ? std::optional(number) : std::nullopt;
}

/// Entries may vanish while they are listed.
std::vector<fs::path> list(const fs::path& folder, std::error_code& error) {
  std::vector<fs::path> paths;
  for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator();
       entry.increment(error)) {
    paths.push_back(entry->path());
  }
  return paths;
}

}  // namespace

fs::path default_run_dir() {
  const char* stated = std::getenv("OVS_RUNDIR");
  if (stated != nullptr && *stated != '\0') return stated;
  for (const char* usual : {"/var/run/openvswitch", "/usr/local/var/run/openvswitch"}) {
    std::error_code error;
    if (fs::exists(usual, error)) return usual;
  }
  return "/var/run/openvswitch";
}

double created_at(const fs::path& socket) {
  struct stat status{};
  if (::stat(socket.c_str(), &status) != 0) return 0;
  const long milliseconds = status.st_mtim.tv_sec * 1000 + status.st_mtim.tv_nsec / 1'000'000;
  return static_cast<double>(milliseconds);
}

std::vector<fs::path> control_sockets(const fs::path& run_dir) {
  const std::string current = "ovs-vswitchd." + first_word(run_dir / "ovs-vswitchd.pid") + ".ctl";
  std::error_code error;
  std::vector<std::tuple<bool, double, fs::path>> found;
  for (fs::path& path : list(run_dir, error)) {
    const std::string name = path.filename().string();
    if (name.find("vswitchd") != std::string::npos && name.ends_with(".ctl")) {
      found.emplace_back(name == current, created_at(path), std::move(path));
    }
  }
  if (error == std::errc::permission_denied) {
    throw std::runtime_error(fmt::format("{}: {}; run as root, or as the switch's user",
                                         run_dir.string(), error.message()));
  }
  if (found.empty()) {
    throw std::runtime_error(
        fmt::format("no ovs-vswitchd in {} ({}); if it runs elsewhere, set OVS_RUNDIR",
                    run_dir.string(), error ? error.message() : "no control socket"));
  }
  std::ranges::sort(found, std::greater());
  std::vector<fs::path> sockets;
  sockets.reserve(found.size());
  for (auto& [is_current, time, path] : found) sockets.push_back(std::move(path));
  return sockets;
}

Threads read_threads(int pid) {
  Threads threads;
  std::error_code error;
  for (const fs::path& task : list(fmt::format("/proc/{}/task", pid), error)) {
    const std::string name = first_word(task / "comm");  // Such as pmd-c01/id:17, or handler12.
    const std::optional<int> core = number_behind(name, "pmd-c");
    const std::optional<int> handler = number_behind(name, "handler");
    if (!core && !handler) continue;
    double running = 0;
    double waiting = 0;
    double slices = 0;
    // A kernel without scheduler statistics prints zeros.
    if (!(std::ifstream(task / "schedstat") >> running >> waiting >> slices) || slices <= 0)
      continue;
    if (core) threads.pmds[std::to_string(*core)] = {.waits = slices, .seconds = waiting / 1e9};
    if (handler) threads.handlers[*handler] = running / 1e9;
  }
  return threads;
}

std::map<int, int> read_nodes(const std::vector<int>& cpus) {
  std::map<int, int> nodes;
  for (const int cpu : cpus) {
    std::error_code error;
    for (const fs::path& entry : list(fmt::format("/sys/devices/system/cpu/cpu{}", cpu), error)) {
      if (const auto node = number_behind(entry.filename().string(), "node")) nodes[cpu] = *node;
    }
  }
  return nodes;
}

}  // namespace sojourn::daemon::ovs
