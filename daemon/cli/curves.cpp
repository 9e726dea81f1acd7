// Chooses which figures of a sweep become panels and curves.

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "cli/chart.hpp"
#include "cli/results.hpp"

namespace sojourn::daemon {
namespace {

/// Empty for a column that gets no panel.
std::string title_of(const std::string& column) {
  static const std::map<std::string, std::string> titles{
      {"latency_seconds", "Mean latency"},
      {"latency_p99_seconds", "99th percentile of latency"},
      {"within_deadline_ratio", "Packets within the deadline"},
      {"loss_ratio", "Loss"},
      {"occupancy_ratio", "Occupancy"},
      {"utilization_ratio", "Busy share"},
      {"rule_install_seconds", "Rule install time"},
      {"advice.cores", "Cores needed"},
      {"advice.ring", "Ring needed"},
      {"advice.workers", "Workers needed"},
      {"advice.max_arrivals_pps", "Highest rate within the objectives"}};
  if (titles.contains(column)) return titles.at(column);
  if (column.starts_with("advice.buffers."))
    return "Buffer needed: " + column.substr(column.rfind('.') + 1);
  if (column.starts_with("latency_p"))
    return "Latency percentile " + column.substr(9, column.rfind('_') - 9);
  return "";
}

std::size_t index_of(std::vector<std::string>& names, const std::string& name) {
  if (std::ranges::find(names, name) == names.end()) names.push_back(name);
  return std::ranges::find(names, name) - names.begin();
}

/// Gives each curve its name and look: colours tell subjects apart and dashes methods, unless
/// there is only one subject.
class Legend {
 public:
  explicit Legend(const Results& results) : results_(results) {}

  std::size_t key(const Row& row) {
    std::string subject = row.label;
    for (std::size_t i = 1; i < row.values.size(); ++i) {
      const Sweep& sweep = results_.sweeps[i];
      subject += fmt::format(", {} {}", sweep.path.substr(sweep.path.rfind('.') + 1),
                             format_quantity(row.values[i], sweep.unit));
    }
    const std::string name = row.method.empty() ? subject : subject + ", " + row.method;
    const std::size_t key = index_of(names_, name);
    if (key == entries_.size()) {
      const std::size_t colour = index_of(subjects_, subject);
      entries_.push_back({name, colour,
                          results_.compared ? index_of(methods_, row.method) : colour / 8,
                          row.method == "simulation"});
    }
    if (!results_.compared && row.simulated) entries_[key].dots = true;
    return key;
  }

  std::vector<LegendEntry> entries() const {
    std::vector<LegendEntry> entries = entries_;
    for (LegendEntry& entry : entries) {
      if (subjects_.size() == 1) entry.colour = entry.dash;
    }
    return entries;
  }

 private:
  const Results& results_;
  std::vector<std::string> names_;
  std::vector<std::string> subjects_;
  std::vector<std::string> methods_;
  std::vector<LegendEntry> entries_;
};

/// With several families of curves, each port's would crowd the rest out; the worst stands for all.
void keep_worst_ports(Sheet& sheet) {
  std::map<std::string, Row*> switches;
  for (Row& row : sheet.rows) {
    const std::size_t ports = row.subject.find(".ports.");
    if (row.has_ports) {
      switches[row.subject + row.method] = &row;
      row.has_ports = false;
      row.label += " worst port";
    } else if (ports != std::string::npos &&
               switches.contains(row.subject.substr(0, ports) + row.method)) {
      Row& owner = *switches.at(row.subject.substr(0, ports) + row.method);
      for (const auto& [name, figure] : row.figures) {
        Figure& worst = owner.figures[name];
        worst = name == "within_deadline_ratio" ? std::min(worst, figure) : std::max(worst, figure);
      }
      row.figures.clear();
    }
  }
}

}  // namespace

std::string to_svg(const Results& results) {
  const Sweep& across = results.sweeps.front();
  Sheet sheet = flatten(results);
  if (results.sweeps.size() > 1 || results.compared) keep_worst_ports(sheet);
  Chart chart{.x_title = across.path, .x_unit = across.unit, .x_logarithmic = across.logarithmic};
  Legend legend(results);
  for (const Column& column : sheet.columns) {
    Panel panel{.title = title_of(column.name),
                .unit = column.unit,
                .linear = column.unit == Unit::share && column.name != "loss_ratio"};
    const auto drawn = [&](const Row& row) {
      return row.figure(column.name) > 0.0 && std::isfinite(*row.figure(column.name));
    };
    if (panel.title.empty() || std::ranges::none_of(sheet.rows, drawn)) continue;
    std::map<std::size_t, Curve> curves;
    for (const Row& row : sheet.rows) {
      if (!row.figures.contains(column.name) ||
          (row.subject.starts_with("controllers.") && !row.figure(column.name)))
        continue;
      Mark mark{row.values.front(), row.figure(column.name)};
      if (column.name == "latency_seconds" && row.figure("latency_upper_seconds")) {
        mark.range = {*row.figure("latency_lower_seconds"), *row.figure("latency_upper_seconds")};
      }
      const std::size_t key = legend.key(row);
      curves.try_emplace(key, Curve{key}).first->second.marks.push_back(mark);
    }
    for (auto& [key, curve] : curves) panel.curves.push_back(std::move(curve));
    chart.panels.push_back(std::move(panel));
  }
  chart.legend = legend.entries();
  return to_svg(chart);
}

}  // namespace sojourn::daemon
