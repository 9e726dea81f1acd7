#include "model/fifo/report.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include <fmt/core.h>

#include "model/fifo/jackson.hpp"
#include "model/fifo/latency.hpp"

namespace sojourn::fifo {
namespace {

/// Kröger's and Singh's methods give means only.
bool gives_percentiles(Method method) {
  return method == Method::automatic || method == Method::jackson || method == Method::vacation;
}

class SwitchReporter {
 public:
  SwitchReporter(const Solution& solution, const Questions& questions)
      : solution_(solution),
        routes_(solution.routes),
        flows_(solution.flows),
        questions_(questions) {
    std::vector<double> demands;
    std::vector<double> loads;
    for (std::size_t visit = 0; visit < routes_.visits.size(); ++visit) {
      times_.push_back(solution.visits.waits[visit].mean + solution.station_of(visit).service.time);
      demands.push_back(flows_.stations[routes_.visits[visit].station].demand);
      loads.push_back(flows_.stations[routes_.visits[visit].station].load);
    }
    means_ = solution.routing.totals(times_);
    most_demanded_ = solution.routing.worst_ahead(demands);
    busiest_ = flows_.convergence ? solution.routing.worst_ahead(loads) : most_demanded_;
    if (gives_percentiles(solution.method)) {
      ahead_ = latency_distributions(routes_, solution.routing, solution.visits);
    }
  }

  SwitchReport report(const Switch& device, const SwitchRoutes& routes) const {
    const auto& plane = std::get<FifoSwitch>(device.plane);
    SwitchReport report{.kind = std::string(kind_of(device)),
                        .method = std::string(name_of(solution_.method)),
                        .miss = device.miss,
                        .convergence = convergence()};
    std::vector<Link> starts;
    std::map<std::string, std::vector<Link>> function_starts;
    for (const Itinerary& itinerary : routes.itineraries) {
      if (itinerary.share > 0) starts.push_back({itinerary.first, itinerary.share});
      if (itinerary.function.empty()) continue;
      function_starts[itinerary.function].push_back({itinerary.first, itinerary.share_of_function});
    }
    for (const auto& [name, links] : function_starts) {
      report.functions[name] = traffic(links, plane.arrivals * plane.functions.at(name));
    }

    const StationFlow& flow = flows_.stations[routes.station];
    const double forwarded = flows_.visits[routes.transit];
    report.traffic = traffic(starts, plane.arrivals);
    *report.traffic.arrivals += forwarded;
    *report.traffic.throughput += forwarded * flows_.delivered[routes.transit];
    report.traffic.backlog =
        flow.arrivals * (solution_.stations[routes.station].mean + plane.service.time);
    report.utilization = std::min(flow.load, 1.0);
    report.stable = std::isfinite(*report.traffic.latency);
    report.requests = requests(device, routes);
    add_capacity(report, starts, plane.arrivals + flows_.offered[routes.transit]);
    add_notes(report, plane, starts);
    return report;
  }

 private:
  std::optional<Convergence> convergence() const {
    const auto& overload = flows_.convergence;
    if (overload && overload->status != Convergence::Status::converged) return overload;
    if (solution_.method == Method::automatic) return solution_.visits.convergence;
    return overload;
  }

  Traffic traffic(const std::vector<Link>& starts, double arrivals) const {
    Traffic traffic{.arrivals = arrivals, .loss = 0.0};
    double mean = 0;
    double delivered = 0;
    Distribution latency;
    for (const auto& [visit, share] : starts) {
      mean += share * means_[visit];
      delivered += share * flows_.delivered[visit];
      if (!ahead_.empty()) latency.add(share, ahead_[visit]);
    }
    if (!ahead_.empty()) fill_latency(traffic, latency, questions_);
    traffic.latency = mean;
    traffic.throughput = arrivals * std::min(delivered, 1.0);
    if (solution_.method == Method::jackson && std::isfinite(mean)) {
      refine_jackson_latency(traffic, routes_, times_, starts, questions_);
    }
    return traffic;
  }

  double requests(const Switch& device, const SwitchRoutes& routes) const {
    double rate = 0;
    if (device.controller.empty()) return rate;
    const std::size_t controller = routes_.controllers.at(device.controller);
    for (const Itinerary& itinerary : routes.itineraries) {
      for (std::size_t visit = itinerary.first; visit <= itinerary.last; ++visit) {
        if (routes_.visits[visit].station == controller) rate += flows_.visits[visit];
      }
    }
    return rate;
  }

  /// Overload on the way thins the traffic, so capacity then follows from what is offered. Overload
  /// elsewhere is part of the present mix.
  void add_capacity(SwitchReport& report, const std::vector<Link>& starts, double offered) const {
    if (*report.traffic.arrivals == 0) return add_spare_capacity(report, starts);
    const bool stable = *report.stable;
    double load = -1;
    for (const Link& start : starts) {
      const std::size_t station =
          routes_.visits[(stable ? busiest_ : most_demanded_)[start.to]].station;
      const StationFlow& flow = flows_.stations[station];
      if ((stable ? flow.load : flow.demand) <= load) continue;
      load = stable ? flow.load : flow.demand;
      report.bottleneck = routes_.stations[station].path;
    }
    report.capacity = std::isinf(load) ? 0 : (stable ? *report.traffic.arrivals : offered) / load;
    report.load = *report.traffic.arrivals / *report.capacity;
  }

  /// For a switch without traffic: the rate that would fill the first station on its packets' way.
  void add_spare_capacity(SwitchReport& report, const std::vector<Link>& starts) const {
    std::map<std::size_t, double> passes;
    for (const auto& [visit, count] : solution_.routing.passes(starts)) {
      passes[routes_.visits[visit].station] += count;
    }
    report.load = 0;
    report.capacity = std::numeric_limits<double>::infinity();
    for (const auto& [station, count] : passes) {
      const double spare = std::max(1 - flows_.stations[station].load, 0.0);
      const double rate = spare * routes_.stations[station].capacity() / count;
      if (count == 0 || rate >= *report.capacity) continue;
      report.capacity = rate;
      report.bottleneck = routes_.stations[station].path;
    }
  }

  void add_notes(SwitchReport& report, const FifoSwitch& plane,
                 const std::vector<Link>& starts) const {
    const bool trapped = std::ranges::any_of(
        starts, [&](const Link& start) { return solution_.routing.trapped(start.to); });
    if (trapped) {
      report.notes.emplace_back("Its packets enter a forwarding loop that they never leave.");
    } else if (!*report.stable) {
      report.notes.emplace_back(
          fmt::format("The latency is unbounded: {} is overloaded.", report.bottleneck));
    }
    if (!gives_percentiles(solution_.method)) {
      report.notes.push_back(
          fmt::format("Method {} gives no percentiles; auto does.", report.method));
    }
    if (solution_.method == Method::jackson && plane.service.scv != 1) {
      report.notes.emplace_back(
          "Method jackson takes every service as exponential, whatever its scv.");
    }
  }

  const Solution& solution_;
  const Routes& routes_;
  const Flows& flows_;
  const Questions& questions_;
  /// By visit: its own mean time, and from it on the mean time, the visit at the station with the
  /// highest load and demand, and the distribution.
  std::vector<double> times_;
  std::vector<double> means_;
  std::vector<std::size_t> busiest_;
  std::vector<std::size_t> most_demanded_;
  std::vector<Distribution> ahead_;
};

ControllerReport report_controller(const Solution& solution, std::size_t index) {
  const Station& station = solution.routes.stations[index];
  const StationFlow& flow = solution.flows.stations[index];
  const Wait& wait = solution.stations[index];
  ControllerReport report{.arrivals = flow.arrivals,
                          .latency = wait.mean + station.service.time,
                          .utilization = std::min(flow.load, 1.0),
                          .capacity = station.capacity(),
                          .stable = std::isfinite(wait.mean)};
  if (gives_percentiles(solution.method)) {
    report.latency_p99 = sojourn_distribution(wait, station.service).quantile(0.99);
  }
  return report;
}

}  // namespace

void add_reports(Report& report, const Network& network, const Solution& solution,
                 const Questions& questions) {
  for (const auto& [name, station] : solution.routes.controllers) {
    report.controllers[name] = report_controller(solution, station);
  }
  if (solution.routes.switches.empty()) return;
  const SwitchReporter reporter(solution, questions);
  for (const auto& [name, routes] : solution.routes.switches) {
    report.switches[name] = reporter.report(network.switches.at(name), routes);
  }
}

}  // namespace sojourn::fifo
