#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "cli/results.hpp"

namespace sojourn::daemon {
namespace {

class Flattener {
 public:
  Sheet take() { return std::move(sheet_); }

  void add(const Point& point, const std::string& method, const Report& report) {
    const auto begin = [&](const std::string& subject, const std::string& label) {
      sheet_.rows.push_back(
          {.values = point.values, .method = method, .subject = subject, .label = label});
    };
    for (const auto& [name, device] : report.switches) {
      begin("switches." + name, name);
      add_switch(device);
      for (const auto& [kind, parts] :
           {std::pair{"ports", &device.ports}, {"functions", &device.functions}}) {
        for (const auto& [part, traffic] : *parts) {
          begin(fmt::format("switches.{}.{}.{}", name, kind, part),
                fmt::format("{}/{}", name, part));
          add_traffic(traffic);
        }
      }
    }
    for (const auto& [name, controller] : report.controllers) {
      begin("controllers." + name, name);
      add_traffic({.arrivals = controller.arrivals,
                   .latency = controller.latency,
                   .latency_p99 = controller.latency_p99,
                   .confidence = controller.confidence});
      set({"utilization_ratio", "BUSY", Unit::share}, controller.utilization);
      set({"capacity_pps", "CAPACITY", Unit::rate}, controller.capacity);
      if (controller.workers)
        set({"advice.workers", "WORKERS", Unit::none}, controller.workers->smallest);
    }
  }

 private:
  void set(Column column, const Figure& figure) {
    sheet_.rows.back().figures[column.name] = figure;
    if (std::ranges::find(sheet_.columns, column.name, &Column::name) == sheet_.columns.end()) {
      sheet_.columns.push_back(std::move(column));
    }
  }

  /// Columns without a heading are for CSV alone.
  void add_traffic(const Traffic& traffic) {
    set({"arrivals_pps", "ARRIVALS", Unit::rate}, traffic.arrivals);
    set({"throughput_pps", "", Unit::rate}, traffic.throughput);
    set({"latency_seconds", "LATENCY", Unit::seconds}, traffic.latency);
    if (const auto& interval = traffic.confidence.latency) {
      sheet_.rows.back().simulated = true;
      set({"latency_lower_seconds", "", Unit::seconds}, interval->lower);
      set({"latency_upper_seconds", "", Unit::seconds}, interval->upper);
    }
    set({"latency_p99_seconds", "P99", Unit::seconds}, traffic.latency_p99);
    for (const auto& [share, latency] : traffic.percentiles) {
      set({fmt::format("latency_p{:.12g}_seconds", 100 * share),
           fmt::format("P{:.12g}", 100 * share), Unit::seconds},
          latency);
    }
    if (traffic.within_deadline)
      set({"within_deadline_ratio", "IN TIME", Unit::share}, traffic.within_deadline);
    set({"loss_ratio", "LOSS", Unit::share}, traffic.loss);
    set({"backlog_packets", "", Unit::none}, traffic.backlog);
    set({"occupancy_ratio", "", Unit::share}, traffic.occupancy);
  }

  void add_switch(const SwitchReport& device) {
    sheet_.rows.back().has_ports = !device.ports.empty();
    add_traffic(device.traffic);
    set({"utilization_ratio", "BUSY", Unit::share}, device.utilization);
    set({"capacity_pps", "", Unit::rate}, device.capacity);
    set({"load_ratio", "LOAD", Unit::share}, device.load);
    if (device.rule_install)
      set({"rule_install_seconds", "RULE INSTALL", Unit::seconds}, device.rule_install);
    if (!device.advice) return;
    const SwitchAdvice& advice = *device.advice;
    if (advice.cores) set({"advice.cores", "CORES", Unit::none}, advice.cores->smallest);
    if (advice.ring) set({"advice.ring", "RING", Unit::none}, advice.ring->smallest);
    for (const auto& [name, size] : advice.buffers) {
      std::string heading = name;
      std::ranges::transform(heading, heading.begin(),
                             [](unsigned char c) { return std::toupper(c); });
      set({"advice.buffers." + name, heading, Unit::none}, size.smallest);
    }
    set({"advice.max_arrivals_pps", "MAX RATE", Unit::rate}, advice.max_arrivals);
  }

  Sheet sheet_;
};

/// Sets each method's latency against that of the simulation, which comes last in `rows`.
void add_errors(std::vector<Row>::iterator first, std::vector<Row>::iterator last) {
  std::map<std::string, Figure> truth;
  for (auto row = first; row != last; ++row) truth[row->subject] = row->figure("latency_seconds");
  for (auto row = first; row != last; ++row) {
    const double ratio =
        row->figure("latency_seconds").value_or(NAN) / truth[row->subject].value_or(NAN);
    if (row->method != "simulation" && std::isfinite(ratio) && ratio > 0)
      row->figures["latency_error_ratio"] = ratio - 1;
  }
  std::map<std::string, std::size_t> order;
  for (auto row = first; row != last; ++row) order.try_emplace(row->subject, order.size());
  std::stable_sort(first, last,
                   [&](const Row& a, const Row& b) { return order[a.subject] < order[b.subject]; });
}

}  // namespace

Sheet flatten(const Results& results) {
  Flattener flattener;
  for (const Point& point : results.points) {
    for (const auto& [method, report] : point.reports) flattener.add(point, method, report);
  }
  Sheet sheet = flattener.take();
  if (!results.compared) return sheet;
  for (auto first = sheet.rows.begin(); first != sheet.rows.end();) {
    const auto last = std::find_if(first, sheet.rows.end(),
                                   [&](const Row& row) { return row.values != first->values; });
    add_errors(first, last);
    first = last;
  }
  const auto latency = std::ranges::find(sheet.columns, "latency_seconds", &Column::name);
  sheet.columns.insert(latency + 1, {"latency_error_ratio", "ERROR", Unit::share});
  return sheet;
}

}  // namespace sojourn::daemon
