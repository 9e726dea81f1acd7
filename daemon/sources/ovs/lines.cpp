#include "sources/ovs/lines.hpp"

#include <algorithm>
#include <array>

#include "sojourn/error.hpp"
#include "sojourn/text.hpp"
#include "sources/ovs/rpc.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon::ovs {
namespace {

using Swap = std::pair<std::string_view, std::string_view>;
constexpr auto swaps = std::to_array<Swap>({
    {"\t", " "},
    {"\\t", " "},
    {"\\r", ""},
    {"\\n", "\n"},
    {"\xC2\xA0", " "},      // No-break space.
    {"\xE2\x80\xAF", " "},  // Narrow no-break space.
    {"\xE2\x80\x8B", ""},   // Zero-width space.
    {"\xEF\xBB\xBF", ""},   // The byte-order mark of a file that was appended.
    {"\xE2\x80\x93", "-"},
    {"&nbsp;", " "},
    {"&gt;", ">"},
    {"<br>", "\n"},
    {"<br/>", "\n"},
    {"<br />", "\n"},
});

/// Bytes that are not UTF-8 are taken for Latin-1, which at least keeps names apart. Without its
/// NULs and marks, that reads the ASCII of a part in UTF-16 too.
std::string from_any_code_page(std::string_view bytes) {
  const auto high = [](unsigned char c) { return c >= 0x80; };
  std::string text;
  while (!bytes.empty()) {
    const std::size_t length = std::ranges::find_if_not(bytes, high) - bytes.begin();
    const std::string_view run = bytes.substr(0, std::max<std::size_t>(length, 1));
    bytes.remove_prefix(run.size());
    if (run[0] == 0 || run == "\xFF\xFE" || run == "\xFE\xFF") continue;
    if (length == 0 || printable(run) == run) {
      text += run;
      continue;
    }
    for (const unsigned char c : run) {
      text += static_cast<char>(0xC0U | c >> 6U);
      text += static_cast<char>(c & 0xBFU);
    }
  }
  return text;
}

std::string decode_leniently(std::string_view bytes, const std::string& file) {
  const bool wide = bytes.substr(0, 4).find('\0') != std::string_view::npos;
  // PowerShell's >> appends UTF-16 to any file, and other shells append UTF-8 to its files.
  const bool mixed = wide && (bytes.find("pmd thread") != std::string_view::npos ||
                              bytes.find("@ovs-") != std::string_view::npos);
  try {
    if (!mixed) return decode_text(bytes, file);
  } catch (const InputError&) {
    if (wide) throw;
  }
  return decode_text(from_any_code_page(bytes), file);
}

/// The length of the terminal's escape sequence that `text` begins with.
std::size_t escape_length(std::string_view text) {
  if (!text.starts_with("\x1B[")) return 1;
  return std::min(text.find_first_not_of("0123456789;?", 2), text.size() - 1) + 1;
}

std::string unmarked(std::string_view line) {
  std::string text;
  while (!line.empty()) {
    if (line.front() == '\x1B') {
      line.remove_prefix(escape_length(line));
      continue;
    }
    const auto* swap = std::ranges::find_if(swaps, [&](const Swap& each) {
      return line[0] == each.first[0] && line.starts_with(each.first);
    });
    const std::string_view next = swap == swaps.end() ? line.substr(0, 1) : swap->second;
    if (next != " " || !text.ends_with(' ')) text += next;
    line.remove_prefix(swap == swaps.end() ? 1 : swap->first.size());
  }
  return text;
}

/// Puts each table that `ovs-vsctl --pretty` or jq has spread out on its first line, and leaves its
/// other lines empty.
std::string join_tables(std::string_view text) {
  std::string joined;
  const std::vector<std::string_view> lines = split_lines(text);
  std::size_t copied = 0;
  for (std::size_t i = 0; i + 1 < lines.size(); ++i) {
    const std::string_view key = trim(lines[i + 1]);
    if (trim(lines[i]) != "{" || !(key.starts_with("\"data\"") || key.starts_with("\"headings\"")))
      continue;
    const std::size_t first = i;
    Framer framer;
    std::optional<std::string> table;
    for (; !table && i < lines.size(); ++i) {
      framer.append(trim(lines[i]));
      table = framer.next();
    }
    if (!table) break;
    --i;
    const auto start = static_cast<std::size_t>(lines[first].data() - text.data());
    joined.append(text.substr(copied, start - copied)).append(*table).append(i - first, '\n');
    copied = static_cast<std::size_t>(lines[i].data() - text.data()) + lines[i].size();
  }
  return joined.append(text.substr(copied));
}

}  // namespace

std::vector<PlainLine> plain_lines(std::string_view bytes, const std::string& file) {
  const std::string text = join_tables(decode_leniently(bytes, file));
  std::vector<PlainLine> lines;
  int number = 0;
  for (const std::string_view raw : split_lines(text)) {
    ++number;
    const std::string plain = unmarked(raw);
    for (std::string_view line : split_lines(plain)) {
      // As in a list of strings, or a table's cell.
      line = trim(line.substr(0, line.find_last_not_of("\",|` \r") + 1));
      if (!line.empty()) lines.push_back({number, std::string(line)});
    }
  }
  if (!lines.empty() && lines.back().number == number) lines.back().ended = text.ends_with('\n');
  return lines;
}

}  // namespace sojourn::daemon::ovs
