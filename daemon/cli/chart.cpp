#include "cli/chart.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/core.h>

#include "util/markup.hpp"

namespace sojourn::daemon {
namespace {

constexpr double panel_width = 480;
constexpr double panel_height = 300;
constexpr double left = 76;
constexpr double right = panel_width - 30;
constexpr double top = 36;
constexpr double bottom = panel_height - 48;
// Okabe and Ito's palette, which colour-blind readers can tell apart.
constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                             "#e69f00", "#56b4e9", "#000000", "#999999"};
constexpr std::array dashes{"none", "7 3", "2 3", "9 3 2 3", "4 4", "12 4", "1 5"};

struct Axis {
  double least = 0;
  double most = 1;
  bool logarithmic = false;
  std::vector<double> ticks;

  double place(double value, double from, double to) const {
    const double along = logarithmic ? std::log(value / least) / std::log(most / least)
                                     : (value - least) / (most - least);
    return std::lerp(from, to, along);
  }
  bool shows(const Figure& value) const { return value >= least && value <= most; }
};

Axis linear_axis(double least, double most, bool whole, bool widen) {
  if (most <= least) most = least + (least > 0 ? least : 1);
  const double rough = (most - least) / 6;
  const double decade = std::pow(10, std::floor(std::log10(rough)));
  const double step = std::max(decade * (rough > 5 * decade   ? 10
                                         : rough > 2 * decade ? 5
                                         : rough > decade     ? 2
                                                              : 1),
                               whole ? 1.0 : 0.0);
  Axis axis{least, widen ? std::max(most, step * std::ceil(most / step - 1e-9)) : most};
  const double first = std::ceil(least / step - 1e-9);
  for (int i = 0; i < 12 && (first + i) * step <= axis.most + step * 1e-9; ++i)
    axis.ticks.push_back((first + i) * step);
  return axis;
}

Axis log_axis(double least, double most) {
  const int first = static_cast<int>(std::floor(std::log10(least) + 1e-9));
  const int last = std::max(static_cast<int>(std::ceil(std::log10(most) - 1e-9)), first + 1);
  Axis axis{std::min(std::pow(10, first), least), std::max(std::pow(10, last), most), true};
  for (int power = last; power >= first; power -= (last - first) / 7 + 1)
    axis.ticks.push_back(std::pow(10, power));
  return axis;
}

struct Extent {
  double least = HUGE_VAL;
  double least_positive = HUGE_VAL;
  double most = 0;
  bool whole = true;

  void add(double value) {
    if (!std::isfinite(value)) return;
    least = std::min(least, value);
    if (value > 0) least_positive = std::min(least_positive, value);
    most = std::max(most, value);
    whole = whole && value == std::floor(value);
  }
};

Axis y_axis(const Extent& y, Unit unit, bool linear) {
  // No model resolves a smaller share.
  const double floor = std::max(y.least_positive, unit == Unit::share ? 1e-9 : 0);
  return !linear && y.most > 50 * floor
             ? log_axis(floor, y.most)
             : linear_axis(0, y.most < floor ? 0 : y.most, y.whole, true);
}

std::string text(double x, double y, std::string_view anchor, std::string_view content,
                 std::string_view extra = "") {
  return fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" text-anchor=\"{}\"{}>{}</text>\n", x, y,
                     anchor, extra, escape_markup(content));
}

std::string stroke(const std::string& path, const LegendEntry& style) {
  return fmt::format(
      "<path d=\"{}\" fill=\"none\" stroke=\"{}\" stroke-width=\"1.8\" stroke-dasharray=\"{}\"/>\n",
      path, colours.at(style.colour % colours.size()),
      dashes.at(style.dots ? 0 : style.dash % dashes.size()));
}

std::string dot(double x, double y, const LegendEntry& style) {
  return fmt::format("<circle cx=\"{:.1f}\" cy=\"{:.1f}\" r=\"{}\" fill=\"{}\"/>\n", x, y,
                     style.dots ? 3 : 1.6, colours.at(style.colour % colours.size()));
}

std::string draw_curve(const Curve& curve, const LegendEntry& style, const Axis& xs,
                       const Axis& ys) {
  std::string path;
  std::string dots;
  bool joined = false;
  for (const Mark& mark : curve.marks) {
    const bool shown = ys.shows(mark.y);
    if (shown) {
      const double x = xs.place(mark.x, left, right);
      const auto y = [&](double value) {
        return ys.place(std::clamp(value, ys.least, ys.most), bottom, top);
      };
      if (!style.dots) path += fmt::format("{}{:.1f} {:.1f}", joined ? 'L' : 'M', x, y(*mark.y));
      if (style.dots && mark.range)
        path += fmt::format("M{:.1f} {:.1f}V{:.1f}", x, y(mark.range->lower), y(mark.range->upper));
      dots += dot(x, y(*mark.y), style);
    }
    joined = shown;
  }
  return (path.empty() ? "" : stroke(path, style)) + dots;
}

std::string draw_panel(const Chart& chart, const Panel& panel) {
  Extent x;
  Extent y;
  for (const Curve& curve : panel.curves) {
    for (const Mark& mark : curve.marks) {
      x.add(mark.x);
      if (mark.y) y.add(*mark.y);
    }
  }
  const Axis xs = chart.x_logarithmic ? log_axis(x.least, x.most)
                                      : linear_axis(x.least, x.most, x.whole, false);
  const Axis ys = y_axis(y, panel.unit, panel.linear);
  std::string svg =
      text(left, top - 12, "start", panel.title, R"( font-size="14" font-weight="bold")");
  std::string grid;
  for (const double tick : xs.ticks) {
    grid += fmt::format("M{:.1f} {}V{}", xs.place(tick, left, right), top, bottom);
    svg += text(xs.place(tick, left, right), bottom + 17, "middle",
                format_quantity(tick, chart.x_unit));
  }
  for (const double tick : ys.ticks) {
    grid += fmt::format("M{} {:.1f}H{}", left, ys.place(tick, bottom, top), right);
    svg +=
        text(left - 7, ys.place(tick, bottom, top) + 4, "end", format_quantity(tick, panel.unit));
  }
  svg += fmt::format(
      "<path d=\"{}\" stroke=\"#ddd\"/>\n<path d=\"M{} {}V{}H{}\" fill=\"none\" "
      "stroke=\"#555\"/>\n",
      grid, left, top, bottom, right);
  svg += text((left + right) / 2, bottom + 36, "middle", chart.x_title);
  for (const Curve& curve : panel.curves) svg += draw_curve(curve, chart.legend[curve.key], xs, ys);
  return svg;
}

}  // namespace

std::string to_svg(const Chart& chart) {
  const std::size_t across = std::clamp<std::size_t>(chart.panels.size(), 1, 2);
  const double width = panel_width * static_cast<double>(across);
  std::string body;
  double height = 0;
  for (std::size_t i = 0; i < chart.panels.size(); ++i) {
    if (i % across == 0) height += panel_height;
    body += fmt::format("<g transform=\"translate({} {})\">\n{}</g>\n",
                        panel_width * static_cast<double>(i % across), height - panel_height,
                        draw_panel(chart, chart.panels[i]));
  }
  std::size_t longest = 0;
  for (const LegendEntry& entry : chart.legend) longest = std::max(longest, entry.name.size());
  const double entry_width = 56 + 6.8 * static_cast<double>(longest);
  double x = width;
  for (const LegendEntry& entry : chart.legend) {
    if (x + entry_width > width) {
      x = left;
      height += 20;
    }
    body += entry.dots ? dot(x + 14, height - 4, entry)
                       : stroke(fmt::format("M{:.1f} {}h28", x, height - 4), entry);
    body += text(x + 34, height, "start", entry.name);
    x += entry_width;
  }
  return fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{0}\" height=\"{1}\" viewBox=\"0 0 {0} "
      "{1}\" font-family=\"sans-serif\" font-size=\"12\" fill=\"#222\">\n"
      "<rect width=\"{0}\" height=\"{1}\" fill=\"#fff\"/>\n{2}</svg>\n",
      width, height + 16, body);
}

}  // namespace sojourn::daemon
