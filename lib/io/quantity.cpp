#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include <fmt/core.h>

#include "io/ascii.hpp"
#include "sojourn/error.hpp"
#include "sojourn/text.hpp"

namespace sojourn {
namespace {

struct Suffix {
  Unit unit;
  std::string_view name;
  /// Both, because 200 / 1e6 is the double nearest to 0.0002 and 200 * 1e-6 is not.
  double times;
  double over;
};

constexpr auto suffixes = std::to_array<Suffix>({
    {Unit::seconds, "ns", 1, 1e9},
    {Unit::seconds, "us", 1, 1e6},
    {Unit::seconds, "\u00B5s", 1, 1e6},
    {Unit::seconds, "\u03BCs", 1, 1e6},
    {Unit::seconds, "ms", 1, 1e3},
    {Unit::seconds, "s", 1, 1},
    {Unit::seconds, "min", 60, 1},
    {Unit::seconds, "h", 3600, 1},
    {Unit::rate, "pps", 1, 1},
    {Unit::rate, "/s", 1, 1},
    {Unit::rate, "kpps", 1e3, 1},
    {Unit::rate, "k/s", 1e3, 1},
    {Unit::rate, "mpps", 1e6, 1},
    {Unit::rate, "gpps", 1e9, 1},
    {Unit::share, "%", 1, 100},
});

std::string_view expectation(Unit unit) {
  constexpr std::array<std::string_view, 4> texts{
      "a number", "a time such as 200us (ns, us, ms, s, min, h)",
      "a rate such as 750kpps (pps, kpps, Mpps, Gpps)", "a share such as 0.04 or 4%"};
  return texts.at(static_cast<std::size_t>(unit));
}

bool is_digit(char c) {
  return c >= '0' && c <= '9';
}

/// Lower case, without digit separators and with plain spaces for no-break and thin ones.
std::string normalise(std::string_view text) {
  std::string plain;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const std::string_view rest = text.substr(i);
    if (rest.starts_with("\u00A0") || rest.starts_with("\u202F") || rest.starts_with("\u2009")) {
      i += rest.starts_with("\u00A0") ? 1 : 2;
      plain += ' ';
    } else if (rest[0] != '_' || i == 0 || !is_digit(text[i - 1]) || rest.size() < 2 ||
               !is_digit(rest[1])) {
      plain += ascii_lower(rest[0]);
    }
  }
  plain.erase(plain.find_last_not_of(' ') + 1);
  plain.erase(0, plain.find_first_not_of(' '));
  if (plain.starts_with('+')) plain.erase(0, 1);
  return plain;
}

std::string scaled(double value, double first, const std::array<std::string_view, 4>& names) {
  std::size_t step = 0;
  value /= first;
  for (; step + 1 < names.size() && value >= 999.5; ++step) value /= 1000;
  return value >= 999.5 && value < 1e6 ? fmt::format("{:.0f} {}", value, names.at(step))
                                       : fmt::format("{:.3g} {}", value, names.at(step));
}

}  // namespace

double parse_quantity(std::string_view text, Unit unit) {
  const auto refuse = [&](std::string_view why) {
    return InputError("", fmt::format("expected {}, not '{}'{}", expectation(unit),
                                      printable(text.substr(0, 60)), why));
  };
  const std::string plain = normalise(text);
  double value = 0;
  const auto [end, error] = std::from_chars(plain.data(), plain.data() + plain.size(), value);
  if (text.find("\u200B") != std::string_view::npos) throw refuse(": it holds a zero-width space");
  if (error != std::errc() || !std::isfinite(value)) throw refuse("");
  std::string_view suffix(end, plain.data() + plain.size());
  if (suffix.starts_with(',')) {
    throw refuse(": a comma is ambiguous; write decimals with a point, and thousands without one");
  }
  suffix.remove_prefix(std::min(suffix.find_first_not_of(' '), suffix.size()));
  if (suffix.empty()) return value + 0.0;  // Adding zero turns -0 into 0.
  const auto* found = std::ranges::find_if(
      suffixes, [&](const Suffix& known) { return known.unit == unit && known.name == suffix; });
  if (found == suffixes.end()) throw refuse("");
  return value * found->times / found->over;
}

std::string format_quantity(double value, Unit unit) {
  if (std::isinf(value)) return "unbounded";
  if (value == 0) return "0";
  switch (unit) {
    case Unit::seconds:
      return scaled(value, 1e-9, {"ns", "us", "ms", "s"});
    case Unit::rate:
      return scaled(value, 1, {"pps", "kpps", "Mpps", "Gpps"});
    case Unit::share:
      if (value < 1e-3) return fmt::format("{:.1e}", value);
      return value < 9.995 ? fmt::format("{:.3g}%", 100 * value)
                           : fmt::format("{:.0f}%", 100 * value);
    case Unit::none:
      break;
  }
  return std::abs(value) >= 999.5 && std::abs(value) < 1e9 ? fmt::format("{:.0f}", value)
                                                           : fmt::format("{:.3g}", value);
}

}  // namespace sojourn
