#pragma once

// Text as people write and read it: encodings, units and spelling.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sojourn {

/// UTF-8 without a byte-order mark, from UTF-8, UTF-16 or UTF-32. Throws InputError, with the
/// line, for anything else.
std::string decode_text(std::string_view bytes, const std::string& file_name);

/// Replaces what is not UTF-8, and control characters, by U+FFFD.
std::string printable(std::string_view bytes);

/// The printable text as a JSON string, which YAML reads too.
std::string quote_json(std::string_view bytes);

/// The candidate that `word` is most likely a misspelling of.
std::optional<std::string> closest(std::string_view word,
                                   const std::vector<std::string_view>& candidates);

enum class Unit { none, seconds, rate, share };

/// Reads `200us`, `2 Mpps`, `4%`, `1e6` or `1_000`. Throws InputError with the cause alone.
double parse_quantity(std::string_view text, Unit unit);

/// Three significant digits and a fitting unit: `1.25 ms`, `750 kpps`, `4%`.
std::string format_quantity(double value, Unit unit);

}  // namespace sojourn
