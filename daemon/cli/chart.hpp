#pragma once

#include <optional>
#include <string>
#include <vector>

#include "sojourn/report.hpp"
#include "sojourn/text.hpp"

namespace sojourn::daemon {

struct Mark {
  double x = 0;
  /// The line breaks where it is unknown or unbounded.
  Figure y;
  std::optional<Interval> range;
};

struct Curve {
  /// An index into the chart's legend.
  std::size_t key = 0;
  std::vector<Mark> marks;
};

struct Panel {
  std::string title;
  Unit unit = Unit::none;
  /// Otherwise the axis is logarithmic where the values span decades.
  bool linear = false;
  std::vector<Curve> curves;
};

struct LegendEntry {
  std::string name;
  std::size_t colour = 0;
  std::size_t dash = 0;
  /// Measurements are drawn as dots without a line.
  bool dots = false;
};

/// Panels that share an x axis and a legend.
struct Chart {
  std::string x_title;
  Unit x_unit = Unit::none;
  bool x_logarithmic = false;
  std::vector<LegendEntry> legend;
  std::vector<Panel> panels;
};

std::string to_svg(const Chart& chart);

}  // namespace sojourn::daemon
