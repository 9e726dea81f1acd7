#include <fmt/core.h>

#include "export/status.hpp"
#include "export/table.hpp"
#include "util/markup.hpp"

namespace sojourn::daemon {
namespace {

constexpr std::string_view head = R"(<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="refresh" content="5">
<link rel="icon" href="data:,">
<title>sojourn</title>
<style>
:root { color-scheme: light dark; font: 15px/1.45 system-ui, sans-serif; }
body { max-width: 68rem; margin: 1.5rem auto; padding: 0 1rem; }
h1 { display: inline; margin-right: 1.5rem; font-size: 1.5rem; }
nav { display: inline; } nav a { margin-right: 1rem; }
section { overflow-x: auto; margin: 1.5rem 0; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th { font-size: .75rem; letter-spacing: .04em; opacity: .75; }
th, td { padding: .3rem 1rem .3rem 0; border-bottom: 1px solid #8884; text-align: left;
         vertical-align: top; white-space: pre; }
.prose td:last-child { white-space: normal; width: 100%; min-width: 16rem; }
</style>
<h1>sojourn</h1>
<nav><a href="metrics">metrics</a><a href="api/v1/report">report</a><a href="api/v1/network">fitted network</a></nav>
)";

constexpr std::string_view no_switch = R"(<p>No switch has reported yet. Start Open vSwitch (set
<code>OVS_RUNDIR</code> if its sockets are in an unusual place), or post counters to
<code>/api/v1/counters</code>. <code>sojourn demo</code> shows a simulated network.</p>
)";

std::string to_html(const Table& table) {
  std::string html = fmt::format("<section><table{}>\n<tr>", table.prose ? " class=\"prose\"" : "");
  for (const std::string& heading : table.headings)
    html += "<th scope=\"col\">" + escape_markup(heading);
  for (const auto& row : table.rows) {
    html += "<tr>";
    for (const std::string& text : row) html += "<td>" + escape_markup(text);
  }
  return html + "</table></section>\n";
}

}  // namespace

std::string render_page(const Status& status) {
  std::string page(head);
  if (status.report.switches.empty()) page += no_switch;
  for (const Table& table : tabulate(status.report)) page += to_html(table);
  Table actuators{.headings = {"ACTUATOR", "STATE", "MESSAGE"}, .prose = true};
  for (const auto& [name, actuator] : status.actuators) {
    actuators.rows.push_back(
        {name + (actuator.dry_run ? " (dry run)" : ""), actuator.state_name(), actuator.message});
  }
  if (!actuators.rows.empty()) page += to_html(actuators);
  Table sources{.headings = {"SOURCE", "STATE", "MESSAGE"}, .prose = true};
  for (const auto& [name, source] : status.sources) {
    sources.rows.push_back({name, source.up ? "up" : "down", source.message});
  }
  if (!sources.rows.empty()) page += to_html(sources);
  return page + "</html>\n";
}

}  // namespace sojourn::daemon
