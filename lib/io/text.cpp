#include "sojourn/text.hpp"

#include <algorithm>
#include <cstdint>
#include <numeric>

#include <fmt/core.h>

#include "io/ascii.hpp"
#include "sojourn/error.hpp"
#include "sojourn/visible.hpp"

namespace sojourn {
namespace {

using namespace std::string_view_literals;

bool is_scalar_value(std::uint32_t code) {
  return code <= 0x10FFFF && (code < 0xD800 || code > 0xDFFF);
}

/// The length of the UTF-8 sequence that `text` starts with, or 0 if that is none.
std::size_t sequence_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return 1;
  const std::size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC2 || lead > 0xF4 || text.size() < length) return 0;
  std::uint32_t code = lead & (0x7FU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    const auto next = static_cast<unsigned char>(text[i]);
    if ((next & 0xC0U) != 0x80) return 0;
    code = code << 6U | (next & 0x3FU);
  }
  const std::uint32_t least = length == 4 ? 0x10000 : length == 3 ? 0x800 : 0x80;
  return code >= least && is_scalar_value(code) ? length : 0;
}

void append_utf8(std::string& text, std::uint32_t code) {
  if (code < 0x80) {
    text += static_cast<char>(code);
    return;
  }
  const unsigned trailing = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  text += static_cast<char>(0xFF80U >> trailing | code >> (6 * trailing));
  for (unsigned i = trailing; i-- > 0;) {
    text += static_cast<char>(0x80U | (code >> (6 * i) & 0x3FU));
  }
}

[[noreturn]] void refuse(std::string_view read, const std::string& file, const char* cause) {
  const std::string line = std::to_string(std::ranges::count(read, '\n') + 1);
  throw InputError("", cause, file.empty() ? "line " + line : file + ":" + line);
}

std::string from_wide(std::string_view bytes, std::size_t width, bool big_endian,
                      const std::string& file) {
  std::string text;
  const auto next = [&] {
    if (bytes.size() < width) refuse(text, file, "the text ends in the middle of a character");
    std::uint32_t unit = 0;
    for (std::size_t i = 0; i < width; ++i) {
      unit = unit << 8U | static_cast<unsigned char>(bytes[big_endian ? i : width - 1 - i]);
    }
    bytes.remove_prefix(width);
    return unit;
  };
  while (!bytes.empty()) {
    std::uint32_t code = next();
    if (width == 2 && code >= 0xD800 && code < 0xDC00) {
      const std::uint32_t low = next();
      if (low >= 0xDC00 && low < 0xE000) code = 0x10000 + ((code - 0xD800) << 10U) + low - 0xDC00;
    }
    if (!is_scalar_value(code)) refuse(text, file, "this is not valid Unicode text");
    append_utf8(text, code);
  }
  return text;
}

std::string to_utf8(std::string_view bytes, const std::string& file) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return from_wide(bytes, 4, false, file);
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return from_wide(bytes, 4, true, file);
  const bool two = bytes.size() >= 2;
  if (bytes.starts_with("\xFF\xFE") || (two && bytes[0] != 0 && bytes[1] == 0)) {
    return from_wide(bytes, 2, false, file);
  }
  if (bytes.starts_with("\xFE\xFF") || (two && bytes[0] == 0 && bytes[1] != 0)) {
    return from_wide(bytes, 2, true, file);
  }
  return std::string(bytes);
}

/// The code of a whole UTF-8 `sequence` that a name may hold but a reader must not meet: C1
/// controls, line separators, marks of direction, and what XML and YAML forbid. Otherwise 0.
std::uint32_t disruptive_code(std::string_view sequence) {
  if (sequence.size() == 1) return 0;
  std::uint32_t code = static_cast<unsigned char>(sequence[0]) & (0x7FU >> sequence.size());
  for (const char next : sequence.substr(1))
    code = code << 6U | (static_cast<unsigned char>(next) & 0x3FU);
  const auto in = [&](std::uint32_t first, std::uint32_t last) {
    return code >= first && code <= last;
  };
  return in(0x80, 0x9F) || code == 0x61C || in(0x200E, 0x200F) || in(0x2028, 0x202E) ||
                 in(0x2066, 0x2069) || code == 0xFEFF || in(0xFFFE, 0xFFFF)
             ? code
             : 0;
}

/// Edits from one word to the other, where swapping two neighbours is one and case is free.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  const auto same = [](char x, char y) { return ascii_lower(x) == ascii_lower(y); };
  std::vector<std::size_t> older(b.size() + 1);
  std::vector<std::size_t> old(b.size() + 1);
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    older.swap(old);
    old.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      row[j] =
          std::min({old[j] + 1, row[j - 1] + 1, old[j - 1] + (same(a[i - 1], b[j - 1]) ? 0 : 1)});
      if (i > 1 && j > 1 && same(a[i - 1], b[j - 2]) && same(a[i - 2], b[j - 1])) {
        row[j] = std::min(row[j], older[j - 2] + 1);
      }
    }
  }
  return row.back();
}

}  // namespace

std::string decode_text(std::string_view bytes, const std::string& file_name) {
  if (bytes.starts_with("\x1F\x8B")) refuse("", file_name, "this is gzip data; unpack it first");
  std::string text = to_utf8(bytes, file_name);
  while (text.starts_with("\xEF\xBB\xBF")) text.erase(0, 3);
  const std::string_view view = text;
  for (std::size_t at = 0; at < view.size();) {
    const std::size_t length = sequence_length(view.substr(at));
    if (view[at] == 0) refuse(view.substr(0, at), file_name, "a NUL byte: this is not a text file");
    if (length == 0) {
      refuse(view.substr(0, at), file_name, "this is not UTF-8 text; save the file as UTF-8");
    }
    if (view[at] == '\r' && !view.substr(at).starts_with("\r\n")) text[at] = '\n';
    at += length;
  }
  return text;
}

std::string printable(std::string_view bytes) {
  std::string text;
  while (!bytes.empty()) {
    const std::size_t length = sequence_length(bytes);
    const auto lead = static_cast<unsigned char>(bytes[0]);
    text += length == 0 || lead < 0x20 || lead == 0x7F ? "\uFFFD" : bytes.substr(0, length);
    bytes.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return text;
}

std::string visible(std::string_view bytes) {
  std::string text = printable(bytes);
  if (std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; })) return text;
  std::string shown;
  for (std::string_view rest = text; !rest.empty();) {
    const std::string_view sequence = rest.substr(0, sequence_length(rest));
    const std::uint32_t code = disruptive_code(sequence);
    shown += code == 0 ? std::string(sequence) : fmt::format("\\u{:04x}", code);
    rest.remove_prefix(sequence.size());
  }
  return shown;
}

std::optional<std::string> closest(std::string_view word,
                                   const std::vector<std::string_view>& candidates) {
  std::optional<std::string> best;
  word = word.substr(0, 256);
  std::size_t least = std::max<std::size_t>(1, (word.size() + 1) / 3) + 1;
  for (const std::string_view candidate : candidates) {
    const std::size_t distance = edit_distance(word, candidate);
    if (distance < least) {
      least = distance;
      best = candidate;
    }
  }
  if (best || word.size() < 3) return best;
  const auto related = std::ranges::find_if(candidates, [&](std::string_view candidate) {
    return candidate.size() >= 3 && (candidate.starts_with(word) || word.starts_with(candidate));
  });
  if (related != candidates.end()) best = *related;
  return best;
}

}  // namespace sojourn
