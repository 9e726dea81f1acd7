#include "sources/prometheus/selector.hpp"

#include <charconv>

#include <fmt/core.h>

#include "sojourn/error.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon::prom {
namespace {

bool is_word(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_';
}

bool take_sign(std::string_view& text, std::string_view sign) {
  text = trim(text);
  if (!text.starts_with(sign)) return false;
  text = trim(text.substr(sign.size()));
  return true;
}

/// Takes what follows a backslash off the front. Anything that is no escape leaves the backslash.
char take_escape(std::string_view& text, char quote, Syntax syntax) {
  constexpr std::string_view letters = "n\\abfrtv";
  constexpr std::string_view meanings = "\n\\\a\b\f\r\t\v";
  const auto number = [&](std::size_t from, std::size_t digits, int base) {
    int value = -1;
    if (text.size() < from + digits) return -1;
    const char* const end = text.data() + from + digits;
    return std::from_chars(text.data() + from, end, value, base).ptr == end ? value : -1;
  };
  const auto take = [&](std::size_t size, int meaning) {
    text.remove_prefix(size);
    return static_cast<char>(meaning);
  };
  if (text.empty()) return '\\';
  if (text[0] == quote) return take(1, quote);
  const std::size_t letter = letters.find(text[0]);
  if (letter < (syntax == Syntax::page ? 2 : letters.size())) return take(1, meanings[letter]);
  if (syntax == Syntax::page) return '\\';
  if (text[0] == 'x' && number(1, 2, 16) >= 0) return take(3, number(1, 2, 16));
  if (((text[0] == 'u' || text[0] == 'U') && number(1, 4, 16) >= 0) || number(0, 3, 8) >= 0)
    throw InputError("", "write the character itself, or its bytes as \\xNN");
  return '\\';
}

std::string take_quoted(std::string_view& text, Syntax syntax) {
  if (!text.starts_with('"') && !text.starts_with('\''))
    throw InputError("", "a label's value stands in quotes");
  const char quote = text.front();
  std::string value;
  for (text.remove_prefix(1); !text.empty();) {
    const char c = text.front();
    text.remove_prefix(1);
    if (c == quote) return value;
    value += c == '\\' ? take_escape(text, quote, syntax) : c;
  }
  throw InputError("", "a quote is not closed");
}

std::string in_quotes(std::string_view value) {
  std::string text = "\"";
  for (const char c : value) {
    if (c == '"' || c == '\\') text += '\\';
    if (static_cast<unsigned char>(c) < ' ') {
      text += fmt::format("\\x{:02x}", static_cast<int>(c));
    } else {
      text += c;
    }
  }
  return text + '"';
}

std::vector<Matcher> read_matchers(std::string_view text, std::string* metric) {
  const std::string braced =
      trim(text).starts_with('{') ? std::string(text) : fmt::format("{{{}}}", text);
  std::string_view rest = braced;
  std::vector<Matcher> matchers = take_matchers(rest, metric);
  if (!rest.empty()) throw InputError("", "nothing may follow the labels");
  for (Matcher& matcher : matchers) {
    if (matcher.label == "__name__") throw InputError("", "write the metric's name, not __name__");
    if (matcher.relation.ends_with('~')) matcher.pattern = compile_pattern(matcher.value);
  }
  return matchers;
}

}  // namespace

bool Selector::admits(const Series& series) const {
  return std::ranges::all_of(matchers, [&](const Matcher& matcher) {
    const std::string_view value = series.label(matcher.label);
    const bool same = matcher.pattern ? matcher.pattern(value) : value == matcher.value;
    return same == matcher.relation.starts_with('=');
  });
}

std::string_view take_name(std::string_view& text) {
  std::size_t size = 0;
  while (size < text.size() && (is_word(text[size]) || text[size] == ':')) ++size;
  if (size > 0 && text[0] >= '0' && text[0] <= '9') size = 0;
  const std::string_view name = text.substr(0, size);
  text.remove_prefix(size);
  return name;
}

std::string_view take_loose_name(std::string_view& text) {
  const std::string_view whole = text;
  if (take_name(text).empty()) return {};
  while (!text.empty() && (is_word(text[0]) || text[0] == '.' || text[0] == '-'))
    text.remove_prefix(1);
  return whole.substr(0, whole.size() - text.size());
}

std::vector<Matcher> take_matchers(std::string_view& text, std::string* metric, Syntax syntax) {
  if (!take_sign(text, "{")) throw InputError("", "expected labels in braces");
  std::vector<Matcher> matchers;
  while (!take_sign(text, "}")) {
    if (matchers.size() == most_labels) throw InputError("", "there are too many labels");
    // Prometheus 3 takes any name in quotes.
    const bool quoted = text.starts_with('"');
    Matcher& matcher = matchers.emplace_back(
        Matcher{.label = quoted ? take_quoted(text, syntax) : std::string(take_name(text))});
    for (const std::string_view relation : {"=~", "!~", "!=", "="}) {
      if (matcher.relation.empty() && take_sign(text, relation)) matcher.relation = relation;
    }
    if (matcher.relation.empty() && quoted && metric != nullptr && metric->empty()) {
      *metric = std::move(matcher.label);
      matchers.pop_back();
    } else if (matcher.label.empty() || matcher.relation.empty()) {
      throw InputError("", R"(expected a label and its value, as in {job="node"})");
    } else {
      matcher.value = take_quoted(text, syntax);
    }
    if (!take_sign(text, ",") && !text.starts_with('}'))
      throw InputError("", "expected a comma or a closing brace after a label's value");
  }
  return matchers;
}

std::vector<Matcher> parse_matchers(std::string_view text) {
  return read_matchers(text, nullptr);
}

Selector parse_selector(std::string_view text) {
  text = trim(text);
  Selector selector{.metric = std::string(take_name(text))};
  text = trim(text);
  const bool labelled = text.empty() || text.starts_with('{');
  if (labelled) selector.matchers = read_matchers(text, &selector.metric);
  if (selector.metric.empty() || !labelled) {
    throw InputError("", R"(expected a metric's name with any labels, as in up{job="node"}, and )"
                         "no PromQL function or operator");
  }
  return selector;
}

std::string to_promql(const std::vector<Matcher>& matchers) {
  std::string text;
  for (const Matcher& matcher : matchers) {
    std::string_view rest = matcher.label;
    take_name(rest);
    text += fmt::format("{}{}{}{}", text.empty() ? "" : ",",
                        rest.empty() ? matcher.label : in_quotes(matcher.label), matcher.relation,
                        in_quotes(matcher.value));
  }
  return text;
}

}  // namespace sojourn::daemon::prom
