#include "sources/prometheus/pattern.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <clocale>
#include <memory>
#include <utility>
#include <vector>

#include <regex.h>

#include "sojourn/error.hpp"
#include "sojourn/text.hpp"

namespace sojourn::daemon::prom {
namespace {

// regcomp writes repetitions out, and its time and stack grow faster than the result.
constexpr std::size_t longest_pattern = 16'000;
constexpr std::size_t most_copies = 256;
constexpr std::size_t most_branches = 1000;
constexpr std::size_t deepest_group = 16;

[[noreturn]] void refuse_unportable() {
  throw InputError("",
                   "a pattern may not have (?, a class such as \\d, or a backslash within "
                   "brackets; write [0-9]");
}

/// The length of the escape, bracket or character in front. A server matches with RE2 and this
/// with POSIX, so only what both read alike is accepted.
std::size_t atom_length(std::string_view text) {
  if (text.size() > 1 && text[0] == '\\') {
    if (std::isalnum(static_cast<unsigned char>(text[1])) != 0 ||
        std::string_view("_<>`'").find(text[1]) != std::string_view::npos)
      refuse_unportable();
    return 2;
  }
  if (text[0] != '[') return 1;
  const std::size_t first = text.starts_with("[^") ? 2 : 1;
  for (std::size_t at = first; at < text.size(); ++at) {
    const std::string_view rest = text.substr(at);
    if (rest[0] == '\\' || rest.starts_with("[.") || rest.starts_with("[=")) refuse_unportable();
    if (rest[0] == ']' && at > first) return at + 1;
    if (rest.starts_with("[:")) at = std::min(text.find(":]", at + 2), text.size()) + 1;
  }
  return text.size();
}

bool is_repetition(char c) {
  return c == '*' || c == '+' || c == '?' || c == '{';
}

/// Takes `*`, `+`, `?` or `{n,m}` off the front, and returns how often it writes its operand out.
std::size_t take_repetition(std::string_view& text) {
  std::size_t copies = text[0] == '+' ? 2 : 1;
  const std::size_t last = text[0] == '{' ? std::min(text.find('}'), text.size() - 1) : 0;
  for (std::size_t at = 1; at < last; ++at) {
    std::size_t bound = 0;
    std::from_chars(text.data() + at, text.data() + last, bound);
    copies = std::max(copies, std::min(bound, 2 * most_copies) + 1);
  }
  text.remove_prefix(last + 1);
  return copies;
}

/// What has been read of a pattern, or of one of its groups.
struct Group {
  std::size_t size = 0;
  /// The size of what a repetition would apply to, and whether that can match nothing.
  std::size_t operand = 0;
  bool operand_empty = false;
  /// Whether the same holds for the present alternative, without and with the operand, and for an
  /// earlier one.
  bool empty_before = true;
  bool empty = true;
  bool empty_alternative = false;

  void append(std::size_t length, bool may_be_empty) {
    size += length;
    operand = length;
    operand_empty = may_be_empty;
    empty_before = empty;
    empty = empty && may_be_empty;
  }

  /// Takes a repetition off the front, and returns by how much that lengthens the pattern.
  std::size_t repeat(std::string_view& text) {
    if (text.starts_with("{,")) throw InputError("", "a pattern needs {0,N} in place of {,N}");
    if (operand == 0 || (operand_empty && text[0] != '?'))
      throw InputError("", "a pattern repeats something that may be empty");
    if (text[0] == '*' || text[0] == '?' || text.starts_with("{0")) empty = empty_before;
    const std::size_t more = (take_repetition(text) - 1) * std::exchange(operand, 0);
    size += more;
    return more;
  }
};

/// Refuses what is not portable or too large.
std::string to_posix(std::string_view text) {
  std::string posix;
  std::vector<Group> groups(1);
  std::size_t copies = 0;
  std::size_t branches = 0;
  bool too_large = text.size() > longest_pattern;
  while (!text.empty() && !too_large) {
    const std::string_view rest = text;
    const char c = text[0];
    const Group last = groups.back();
    if (text.starts_with("(?")) refuse_unportable();
    if (is_repetition(c)) {
      copies += groups.back().repeat(text);
      ++branches;
    } else {
      text.remove_prefix(atom_length(text));
    }
    posix += rest.substr(0, rest.size() - text.size());
    // POSIX would read RE2's lazy `x+?` as `(x+)?`. Laziness changes no whole match.
    if (is_repetition(c) && text.starts_with('?')) text.remove_prefix(1);
    if (c == '(') {
      groups.emplace_back();
    } else if (c == '|') {
      groups.back() = {.size = last.size,
                       .empty_alternative = last.empty_alternative || last.empty};
      ++branches;
    } else if (c == ')') {
      groups.pop_back();
      if (groups.empty()) throw InputError("", "a pattern closes a group that is not open");
      groups.back().append(last.size + 1, last.empty || last.empty_alternative);
    } else if (!is_repetition(c)) {
      groups.back().append(1, c == '^' || c == '$');
    }
    too_large = copies > most_copies || branches > most_branches || groups.size() > deepest_group;
  }
  if (too_large) throw InputError("", "a pattern is too long, too deep, or repeats too much");
  return posix;
}

/// While one lives, this thread's `.` matches a character, as in RE2, and not a byte.
class Utf8Scope {
 public:
  Utf8Scope() {
    static const locale_t utf8 = ::newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
    before_ = ::uselocale(utf8);
  }
  Utf8Scope(const Utf8Scope&) = delete;
  Utf8Scope& operator=(const Utf8Scope&) = delete;
  ~Utf8Scope() { ::uselocale(before_); }

 private:
  locale_t before_;
};

}  // namespace

Pattern compile_pattern(const std::string& text) {
  const std::string whole = "^(" + printable(to_posix(text)) + ")$";
  const Utf8Scope compiling;
  auto fresh = std::make_unique<regex_t>();
  if (::regcomp(fresh.get(), whole.c_str(), REG_EXTENDED | REG_NOSUB) != 0)
    throw InputError("", "a pattern is not a valid regular expression");
  const std::shared_ptr<regex_t> compiled(fresh.release(), [](regex_t* used) {
    ::regfree(used);
    delete used;
  });
  return [compiled](std::string_view value) {
    const Utf8Scope matching;
    return ::regexec(compiled.get(), printable(value).c_str(), 0, nullptr, 0) == 0;
  };
}

std::string literal_pattern(std::string_view text) {
  std::string pattern;
  for (const char c : text) {
    if (std::string_view(R"(\.+*?()|[]{}^$)").find(c) != std::string_view::npos) pattern += '\\';
    pattern += c;
  }
  return pattern;
}

}  // namespace sojourn::daemon::prom
