#include "cli/recording.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "cli/warn.hpp"
#include "serve/recorder.hpp"
#include "sojourn/error.hpp"
#include "sojourn/text.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon {
namespace {

/// Also says whether it left out a last line that ends within a character, or in the NULs that a
/// power cut leaves.
std::pair<std::string, bool> decode_whole_lines(std::string_view bytes, const std::string& file) {
  try {
    return {decode_text(bytes, file), false};
  } catch (const InputError&) {
    std::size_t end = bytes.rfind('\n') + 1;
    if (end == 0 && !bytes.starts_with('{') && bytes.find_first_not_of('\0') != bytes.npos) throw;
    // In little-endian UTF-16 a line's end has a second byte.
    if (end > 0 && (bytes.starts_with("\xFF\xFE") || bytes.substr(1).starts_with('\0'))) ++end;
    return {decode_text(bytes.substr(0, end), file), true};
  }
}

bool stops_early(const InputError& syntax) {
  return syntax.cause().find("unexpected end of input") != std::string::npos ||
         syntax.cause().find("missing closing quote") != std::string::npos;
}

}  // namespace

void read_recording(std::string_view bytes, const std::string& file,
                    const std::function<void(Counters)>& take) {
  const auto [text, torn] = decode_whole_lines(bytes, file);
  const auto lines =
      split_lines(std::string_view(text).substr(0, text.find_last_not_of(" \t\r\n") + 1));
  const auto skip = [&](std::size_t line) {
    warn(fmt::format("{}:{}: skipping a last line that was cut short", file, line));
  };
  bool any = false;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    if (trim(lines[i]).empty()) continue;
    try {
      take(parse_counters(lines[i]));
      any = true;
    } catch (const InputError& error) {
      const bool syntax = error.cause().starts_with("not valid JSON");
      const bool cut =
          (any && !text.ends_with('\n')) || (lines[i].starts_with('{') && stops_early(error));
      if (syntax && cut && i + 1 == lines.size()) return skip(i + 1);
      throw InputError(error.key(), error.cause() + (syntax && !any ? expected_for_replay : ""),
                       fmt::format("{}:{}", file, i + 1));
    }
  }
  if (torn) skip(std::ranges::count(text, '\n') + 1);
}

std::vector<std::string> in_rotation_order(std::vector<std::string> files) {
  for (auto whole = files.begin(); whole != files.end();) {
    const auto others = std::find_if(whole + 1, files.end(), [&](const std::string& file) {
      return !part_number(file, *whole);
    });
    std::rotate(whole, whole + 1, others);
    whole = others;
  }
  return files;
}

}  // namespace sojourn::daemon
