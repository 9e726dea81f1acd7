#include "cli/sweep.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>

#include <fmt/core.h>

#include "sojourn/error.hpp"

namespace sojourn::daemon {
namespace {

constexpr std::size_t most_points = 10'000;

std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, separator);) parts.push_back(part);
  return parts;
}

bool is_among(std::string_view key, std::initializer_list<std::string_view> keys) {
  return std::ranges::find(keys, key) != keys.end();
}

/// Values reach the reader as bare numbers, so their units are checked here.
Unit unit_of(const std::string& path) {
  const std::string key = path.substr(path.rfind('.') + 1);
  if (path.find(".forward.") != std::string::npos || path.find(".functions.") != std::string::npos)
    return Unit::share;
  if (is_among(key, {"arrivals", "rate"})) return Unit::rate;
  if (is_among(key, {"time", "batch_time", "poll_time", "latency", "latency_p99"}))
    return Unit::seconds;
  return is_among(key, {"miss", "share", "returns", "loss", "occupancy"}) ? Unit::share
                                                                          : Unit::none;
}

bool is_whole(const std::string& path) {
  return is_among(path.substr(path.rfind('.') + 1),
                  {"cores", "ring", "batch", "workers", "queues", "buffer", "shared", "data",
                   "control", "held"});
}

/// Such as `1,5Mpps` or `1,000`.
bool may_be_one_number(const std::string& first, const std::string& second) {
  constexpr const char* digits = "0123456789";
  if (first.find_first_not_of(digits) != std::string::npos) return false;
  const std::size_t end = std::min(second.find_first_not_of(digits), second.size());
  if (end == second.size()) return end > 1 && second[0] == '0';
  return end > 0 && second.find_first_of(".e_") == std::string::npos;
}

void fill_range(Sweep& sweep, const std::vector<std::string>& parts) {
  sweep.logarithmic = parts.size() == 4 && parts[3] == "log";
  if (parts.size() != 3 && !sweep.logarithmic)
    throw InputError(sweep.path, "expected from:to:steps, from:to:steps:log or a,b,c");
  const double from = parse_quantity(parts[0], sweep.unit);
  const double to = parse_quantity(parts[1], sweep.unit);
  const double steps = parse_quantity(parts[2], Unit::none);
  if (steps != std::floor(steps) || steps < (from == to ? 1 : 2) || steps > most_points) {
    throw InputError(sweep.path,
                     fmt::format("steps is the number of points, from 2 to {}", most_points));
  }
  if (sweep.logarithmic && (from <= 0 || to <= 0))
    throw InputError(sweep.path, "a logarithmic sweep must stay above 0");
  for (int i = 0; i < steps; ++i) {
    const double along = i / std::max(steps - 1, 1.0);
    const double value =
        sweep.logarithmic ? from * std::pow(to / from, along) : std::lerp(from, to, along);
    // Twelve digits make 0.1 + 0.2 the 0.3 that was meant.
    sweep.values.push_back(is_whole(sweep.path)
                               ? std::round(value)
                               : parse_quantity(fmt::format("{:.12g}", value), Unit::none));
  }
  sweep.values.erase(std::ranges::unique(sweep.values).begin(), sweep.values.end());
}

}  // namespace

Override parse_set(const std::string& text) {
  const std::size_t equals = text.find('=');
  if (equals == std::string::npos || equals == 0 || equals + 1 == text.size()) {
    throw InputError("", fmt::format("expected path=value, such as switches.vs.cores=4, not '{}'",
                                     printable(text)));
  }
  return {text.substr(0, equals), text.substr(equals + 1)};
}

Sweep parse_sweep(const std::string& text) {
  const auto [path, range] = parse_set(text);
  Sweep sweep{.path = path, .unit = unit_of(path)};
  if (range.find(':') != std::string::npos) {
    fill_range(sweep, split(range, ':'));
  } else {
    const std::vector<std::string> parts = split(range, ',');
    for (const std::string& part : parts) sweep.values.push_back(parse_quantity(part, sweep.unit));
    if (const auto first = std::ranges::adjacent_find(parts, may_be_one_number);
        first != parts.end())
      sweep.doubt =
          fmt::format("{},{} is read as two values; a number has no comma", first[0], first[1]);
  }
  return sweep;
}

std::vector<std::vector<double>> combinations(const std::vector<Sweep>& sweeps) {
  std::vector<std::vector<double>> points(1);
  for (const Sweep& sweep : sweeps) {
    if (points.size() * sweep.values.size() > most_points) {
      throw InputError("", fmt::format("more than {} points in all", most_points), "--sweep");
    }
    std::vector<std::vector<double>> wider;
    for (const double value : sweep.values) {
      for (const auto& point : points) wider.emplace_back(point).push_back(value);
    }
    points = std::move(wider);
  }
  return points;
}

}  // namespace sojourn::daemon
