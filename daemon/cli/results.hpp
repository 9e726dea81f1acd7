#pragma once

// The reports of a sweep or a comparison, and their forms of output.

#include <map>
#include <string>
#include <vector>

#include "cli/sweep.hpp"
#include "sojourn/report.hpp"

namespace sojourn::daemon {

struct Point {
  /// One for each sweep.
  std::vector<double> values;
  /// By method when comparing, with the simulation last; otherwise one, with an empty name.
  std::vector<std::pair<std::string, Report>> reports;
  /// Methods that cannot describe the network, and why.
  std::map<std::string, std::string> refusals;
};

struct Results {
  std::vector<Sweep> sweeps;
  bool compared = false;
  std::vector<Point> points;
};

struct Column {
  /// As in the JSON report.
  std::string name;
  std::string heading;
  Unit unit;
};

/// One switch, port, function or controller, by one method at one point.
struct Row {
  std::vector<double> values;
  std::string method;
  /// Its path in the report, and the short name for people.
  std::string subject;
  std::string label;
  /// Whether other rows give its ports.
  bool has_ports = false;
  bool simulated = false;
  /// By column name.
  std::map<std::string, Figure> figures;

  Figure figure(const std::string& name) const {
    return figures.contains(name) ? figures.at(name) : Figure();
  }
};

struct Sheet {
  std::vector<Column> columns;
  std::vector<Row> rows;
};

Sheet flatten(const Results& results);

std::string to_json(const Results& results);
std::string to_csv(const Results& results);
std::string to_text(const Results& results);
/// Curves against the first sweep.
std::string to_svg(const Results& results);

}  // namespace sojourn::daemon
