#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "sojourn/text.hpp"

namespace sojourn {

/// The shortest text that reads back as the same number, with no exponent for counts.
std::string json_number(double value);

/// Writes JSON in the order given, straight to text. In a list, keys are ignored.
class JsonWriter {
 public:
  explicit JsonWriter(bool indented) : indented_(indented) {}

  void open_map(std::string_view key = "") { open(key, '{', '}'); }
  void open_list(std::string_view key) { open(key, '[', ']'); }
  void close();

  void text(std::string_view key, std::string_view value) { put(key, quote_json(value)); }
  /// Null when empty or not finite.
  void number(std::string_view key, std::optional<double> value);
  void flag(std::string_view key, std::optional<bool> value);
  /// Nothing when empty.
  void optional_number(std::string_view key, std::optional<double> value);

  std::string take() { return std::move(text_); }

 private:
  void open(std::string_view key, char opening, char closing);
  void put(std::string_view key, std::string_view json);
  void new_line();

  bool indented_;
  bool first_ = true;
  std::string closers_;
  std::string text_;
};

}  // namespace sojourn
