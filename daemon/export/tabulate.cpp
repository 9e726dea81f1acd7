#include <cmath>

#include <fmt/core.h>

#include "export/table.hpp"

namespace sojourn::daemon {
namespace {

using Row = std::vector<std::string>;

std::string with_margin(const Figure& time, const std::optional<Interval>& interval) {
  std::string text = cell(time, Unit::seconds);
  if (time > 0.0 && interval && std::isfinite(interval->upper)) {
    text += fmt::format(" ±{:.1f}%", 50 * (interval->upper - interval->lower) / *time);
  }
  return text;
}

/// A simulation that lost nothing has only shown an upper bound.
std::string loss_cell(const Traffic& traffic) {
  const auto& interval = traffic.confidence.loss;
  if (traffic.loss == 0.0 && interval && interval->upper > 0)
    return "<" + cell(interval->upper, Unit::share);
  // Far beyond what any model can vouch for.
  return traffic.loss > 0.0 && traffic.loss < 1e-12 ? "<1e-12" : cell(traffic.loss, Unit::share);
}

std::string bounds_cell(const SwitchReport& report) {
  if (!report.observation || !report.observation->capacity_lower) return "";
  const Observation& seen = *report.observation;
  const std::string lower = cell(seen.capacity_lower, Unit::rate);
  return seen.capacity_upper && std::isfinite(*seen.capacity_upper)
             ? lower + " to " + cell(seen.capacity_upper, Unit::rate)
             : lower + " or more";
}

void add_traffic(Row& row, const Traffic& traffic, const Traffic& asked) {
  row.push_back(with_margin(traffic.latency, traffic.confidence.latency));
  row.push_back(with_margin(traffic.latency_p99, traffic.confidence.latency_p99));
  for (const auto& [share, unused] : asked.percentiles) {
    row.push_back(
        cell(traffic.percentiles.contains(share) ? traffic.percentiles.at(share) : Figure(),
             Unit::seconds));
  }
  row.push_back(traffic.within_deadline ? fmt::format("{:.6g}%", 100 * *traffic.within_deadline)
                                        : "");
  row.push_back(loss_cell(traffic));
}

Table switch_table(const Report& report) {
  Table table{
      .headings = {"SWITCH", "ARRIVALS", "CAPACITY", "BOUNDS", "LOAD", "BUSY", "LATENCY", "P99"}};
  Traffic asked;
  for (const auto& [name, device] : report.switches)
    asked.percentiles.insert(device.traffic.percentiles.begin(), device.traffic.percentiles.end());
  for (const auto& [share, unused] : asked.percentiles)
    table.headings.push_back(fmt::format("P{:.12g}", 100 * share));
  table.headings.insert(table.headings.end(), {"IN TIME", "LOSS", "RULE INSTALL", "METHOD"});

  for (const auto& [name, device] : report.switches) {
    const bool old = device.observation && device.observation->stale;
    Row row{old ? name + " (stale)" : name,    cell(device.traffic.arrivals, Unit::rate),
            cell(device.capacity, Unit::rate), bounds_cell(device),
            cell(device.load, Unit::share),    cell(device.utilization, Unit::share)};
    add_traffic(row, device.traffic, asked);
    row.push_back(device.rule_install ? cell(device.rule_install, Unit::seconds) : "");
    row.push_back(device.method == "auto" ? "" : device.method);
    table.rows.push_back(std::move(row));
    for (const auto* parts : {&device.ports, &device.functions}) {
      for (const auto& [part, traffic] : *parts) {
        Row line{"  " + part, cell(traffic.arrivals, Unit::rate), "", "", "", ""};
        add_traffic(line, traffic, asked);
        line.resize(table.headings.size());
        table.rows.push_back(std::move(line));
      }
    }
  }
  return table;
}

Table controller_table(const Report& report) {
  Table table{.headings = {"CONTROLLER", "REQUESTS", "CAPACITY", "BUSY", "LATENCY", "P99"}};
  for (const auto& [name, controller] : report.controllers) {
    table.rows.push_back(
        {controller.stale == true ? name + " (stale)" : name, cell(controller.arrivals, Unit::rate),
         cell(controller.capacity, Unit::rate), cell(controller.utilization, Unit::share),
         with_margin(controller.latency, controller.confidence.latency),
         with_margin(controller.latency_p99, controller.confidence.latency_p99)});
  }
  return table;
}

Table advice_table(const Report& report) {
  Table table{.headings = {"ADVICE", "NOW", "ADVISED", "REASON"}, .prose = true};
  const auto add = [&](const std::string& subject, const std::optional<Sizing>& sizing) {
    if (!sizing) return;
    const std::string value = std::to_string(sizing->recommended);
    table.rows.push_back({subject, std::to_string(sizing->present),
                          sizing->smallest ? value : "(" + value + ")", sizing->reason});
  };
  for (const auto& [name, device] : report.switches) {
    if (!device.advice) continue;
    add(name + " cores", device.advice->cores);
    add(name + " ring", device.advice->ring);
    for (const auto& [buffer, sizing] : device.advice->buffers)
      add(fmt::format("{} {} buffer", name, buffer), sizing);
    if (device.advice->max_arrivals) {
      table.rows.push_back({name + " rate", cell(device.traffic.arrivals, Unit::rate),
                            cell(device.advice->max_arrivals, Unit::rate),
                            "The most that meets the objectives as it stands."});
    }
  }
  for (const auto& [name, controller] : report.controllers)
    add(name + " workers", controller.workers);
  return table;
}

Table finding_table(const Report& report) {
  Table table{.headings = {"FINDING", "EVIDENCE AND REMEDY"}, .prose = true};
  for (const auto& [name, device] : report.switches) {
    if (!device.observation) continue;
    for (const Finding& each : device.observation->findings)
      table.rows.push_back({name + " " + each.finding, each.message});
  }
  return table;
}

Table note_table(const Report& report) {
  Table table{.headings = {"ABOUT", "NOTE"}, .prose = true};
  for (const std::string& note : report.notes) table.rows.push_back({"", note});
  for (const auto& [name, device] : report.switches) {
    if (device.stable == false && !device.observation)
      table.rows.push_back({name, fmt::format("Overloaded at {}.", device.bottleneck)});
    for (const std::string& note : device.notes) table.rows.push_back({name, note});
  }
  for (const auto& [name, controller] : report.controllers) {
    for (const std::string& note : controller.notes) table.rows.push_back({name, note});
  }
  return table;
}

}  // namespace

std::vector<Table> tabulate(const Report& report) {
  std::vector<Table> tables{switch_table(report), controller_table(report), advice_table(report),
                            finding_table(report), note_table(report)};
  std::erase_if(tables, [](const Table& table) { return table.rows.empty(); });
  for (Table& table : tables) table.drop_empty_columns();
  return tables;
}

}  // namespace sojourn::daemon
