#include "sources/ovs/source.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "sources/ovs/host.hpp"
#include "sources/ovs/rpc.hpp"
#include "util/clock.hpp"

namespace sojourn::daemon::ovs {
namespace {

struct Options {
  std::string name;
  /// Empty for the default, which is looked up at each read.
  std::filesystem::path run_dir;
  double timeout = 5;
};

/// The text of an ovs-appctl command; empty, with the reason in `refusal`, if it is refused.
std::string appctl(RpcClient& client, std::string_view command, std::vector<std::string> arguments,
                   std::string& refusal) {
  std::erase(arguments, "");
  for (std::string& argument : arguments) argument = quote_json(argument);
  try {
    return client.call(command, fmt::format("[{}]", fmt::join(arguments, ","))).text;
  } catch (const Refusal& error) {
    refusal = error.what();
    return "";
  }
}

/// The datapath that has PMD threads. It is `netdev`, or `dummy` in tests.
std::string userspace_datapath(const std::map<std::string, Datapath>& datapaths) {
  std::string chosen;
  for (const auto& [name, datapath] : datapaths) {
    if (name.starts_with("netdev@")) return name;
    if (!name.starts_with("system@")) chosen = name;
  }
  return chosen;
}

class OvsSource : public Source {
 public:
  explicit OvsSource(Options options) : options_(std::move(options)) {}

  Reading read(const std::stop_token& stop) override {
    const std::filesystem::path run_dir =
        options_.run_dir.empty() ? default_run_dir() : options_.run_dir;
    Snapshot snapshot;
    Reading reading;
    const std::unique_ptr<RpcClient> client = connect(run_dir, stop, snapshot);
    const std::string refusal = read_switch(*client, snapshot);
    if (snapshot.stats.cores.empty() && snapshot.perf.cores.empty() &&
        !snapshot.stats.main_thread) {
      if (refusal.find("existing datapath") == std::string::npos) {
        throw std::runtime_error(refusal.empty() ? "the PMD statistics are in no known layout"
                                                 : refusal);
      }
      reading.remark = "Open vSwitch runs, but has no userspace datapath, and only that is read";
      return reading;
    }
    try {
      // The switch keeps forwarding without its database, and so can be watched without it.
      RpcClient database(run_dir / "db.sock", std::min(options_.timeout, 2.0), stop);
      snapshot.interfaces = parse_interfaces(database.call("transact", select_interfaces()));
      snapshot.settings = parse_settings(database.call("transact", select_settings()));
    } catch (const std::exception& error) {
      reading.remark =
          fmt::format("ring drops and queue counts are unknown without OVSDB: {}", error.what());
    }
    if (snapshot.settings && snapshot.settings->perf_metrics) {
      std::string ignored;
      snapshot.history = parse_history(
          appctl(*client, "dpif-netdev/pmd-perf-show", {"-nh", "-ms", "999", datapath_}, ignored));
    }
    auto [time, counters] = sampler_.next(snapshot);
    reading.counters = {.time = time, .switches = {{options_.name, std::move(counters)}}};
    return reading;
  }

 private:
  /// Afresh for each read, which is all that following a restart takes.
  std::unique_ptr<RpcClient> connect(const std::filesystem::path& run_dir,
                                     const std::stop_token& stop, Snapshot& snapshot) const {
    std::string first_error;
    for (const std::filesystem::path& socket : control_sockets(run_dir)) {
      try {
        auto client = std::make_unique<RpcClient>(socket, options_.timeout, stop);
        snapshot.epoch = created_at(socket);
        return client;
      } catch (const std::exception& error) {
        if (first_error.empty()) first_error = error.what();
      }
    }
    throw std::runtime_error(first_error);
  }

  /// Returns why the PMD statistics were refused, if they were.
  std::string read_switch(RpcClient& client, Snapshot& snapshot) {
    std::string ignored;
    std::string refusal;
    auto limits = parse_datapaths(appctl(client, "upcall/show", {}, ignored));
    auto datapaths = parse_datapaths(appctl(client, "dpctl/show", {"-s"}, ignored));
    const std::string chosen = userspace_datapath(datapaths);
    const auto userspace = [](const auto& each) { return !each.first.starts_with("system@"); };
    datapath_ =
        std::ranges::count_if(datapaths, userspace) > 1 ? chosen.substr(chosen.find('@') + 1) : "";
    snapshot.datapath = std::move(datapaths[chosen]);
    snapshot.datapath.flow_limit = limits[chosen].flow_limit;

    snapshot.stats =
        parse_pmd_stats(appctl(client, "dpif-netdev/pmd-stats-show", {datapath_}, refusal));
    snapshot.perf =
        parse_pmd_stats(appctl(client, "dpif-netdev/pmd-perf-show", {"-nh", datapath_}, refusal));
    snapshot.time = now();
    snapshot.scheduling = read_scheduling(client.peer_pid());

    // Before 3.1 there is no -secs.
    std::string queues =
        appctl(client, "dpif-netdev/pmd-rxq-show", {"-secs", "5", datapath_}, ignored);
    if (queues.empty()) queues = appctl(client, "dpif-netdev/pmd-rxq-show", {datapath_}, ignored);
    snapshot.queues = parse_rx_queues(queues);
    return refusal;
  }

  Options options_;
  /// Named to the PMD commands only where there are several.
  std::string datapath_;
  Sampler sampler_;
};

}  // namespace

std::unique_ptr<Source> make_source(const document::Value& entry) {
  entry.allow({"kind", "run_dir", "timeout"});
  Options options{.name = entry.key()};
  if (const auto folder = entry.find("run_dir")) options.run_dir = folder->name();
  entry.read("timeout", options.timeout, Unit::seconds);
  if (options.timeout <= 0 || options.timeout > 3600)
    entry.at("timeout").fail("must be above 0, and an hour at most");
  return std::make_unique<OvsSource>(std::move(options));
}

}  // namespace sojourn::daemon::ovs
