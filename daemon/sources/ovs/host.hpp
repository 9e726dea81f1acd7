#pragma once

// What the host's file system tells about a local Open vSwitch.

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "sources/ovs/kernel.hpp"
#include "sources/ovs/sampler.hpp"

namespace sojourn::daemon::ovs {

/// `OVS_RUNDIR`, or else the first of the usual places that exists.
std::filesystem::path default_run_dir();

/// ovs-vswitchd's control sockets, the likeliest first. A killed switch leaves its own behind.
/// Throws std::runtime_error if there is none.
std::vector<std::filesystem::path> control_sockets(const std::filesystem::path& run_dir);

/// When a socket was made, in Unix milliseconds. A restart in a container may keep the pid.
double created_at(const std::filesystem::path& socket);

struct Threads {
  /// The PMDs' waits for their CPUs, by core id.
  std::map<std::string, Scheduling> pmds;
  HandlerTimes handlers;
};

/// Empty where /proc does not show the process.
Threads read_threads(int pid);

/// The NUMA node of each of these CPUs that sysfs knows.
std::map<int, int> read_nodes(const std::vector<int>& cpus);

}  // namespace sojourn::daemon::ovs
