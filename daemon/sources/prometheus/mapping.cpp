#include "sources/prometheus/mapping.hpp"

#include <cmath>
#include <span>

#include <fmt/core.h>

#include "sojourn/error.hpp"
#include "sources/prometheus/presets.hpp"
#include "sources/prometheus/targets.hpp"
#include "util/reading.hpp"

namespace sojourn::daemon::prom {
namespace {

using document::Node;
using document::Value;
using Matchers = std::vector<Matcher>;

/// Gives a parser's complaint the value's place.
template <class Parse>
auto parsed(const Value& value, std::string_view text, Parse parse) {
  try {
    return parse(text);
  } catch (const InputError& error) {
    value.fail(error.cause());
  }
}

const std::string& text_of(const Value& value) {
  if (value.node().kind != Node::Kind::scalar)
    value.fail("expected text; put it in quotes if it has braces or commas");
  return value.node().text;
}

/// Those of the map's `select`, after `outer`.
Matchers read_select(const Value& map, Matchers outer) {
  const auto select = map.find("select");
  if (!select) return outer;
  const auto add = [&](const Value& value, const std::string& text) {
    for (Matcher& matcher : parsed(value, text, parse_matchers))
      outer.push_back(std::move(matcher));
  };
  if (select->node().kind != Node::Kind::map) {
    for (const Value& item : one_or_more(*select)) add(item, text_of(item));
    return outer;
  }
  // YAML takes {job="a"} without quotes for a key with no value.
  for (const Value& entry : select->entries()) {
    const bool bare = entry.node().kind == Node::Kind::empty;
    add(entry, bare ? entry.key() : to_promql({{entry.key(), "=", text_of(entry)}}));
  }
  return outer;
}

Selector read_selector(const Value& value, const Matchers& select) {
  Selector selector = parsed(value, text_of(value), parse_selector);
  selector.matchers.insert(selector.matchers.end(), select.begin(), select.end());
  return selector;
}

NameTemplate read_template(const Value& value) {
  text_of(value);
  const std::string text = value.name();
  NameTemplate name;
  for (std::string_view rest = text; !rest.empty();) {
    const char c = rest.front();
    rest.remove_prefix(1);
    if (c != '{' && c != '}') {
      name.texts.back() += c;
      continue;
    }
    name.labels.emplace_back(take_loose_name(rest));
    if (c == '}' || name.labels.back().empty() || !rest.starts_with('}'))
      value.fail("braces hold a label's name, as in {instance}");
    rest.remove_prefix(1);
    name.texts.emplace_back();
  }
  return name;
}

double read_positive(const Value& value, Unit unit) {
  const double number = value.quantity(unit);
  if (number <= 0 || number > 1e12) value.fail("must be above 0, and 1e12 at most");
  return number;
}

void read_conversion(const Value& value, const Matchers& select, Field& field) {
  const bool seconds = field.target.key.ends_with("_seconds");
  if (const auto scale = value.find("scale")) {
    const bool timed = seconds && !text_of(*scale).ends_with('%');
    field.scale = read_positive(*scale, timed ? Unit::seconds : Unit::share);
  }
  if (const auto bits = value.find("bits")) {
    if (!field.target.total || bits->whole() < 16 || bits->whole() > 52)
      bits->fail("only a total wraps, and at 16 to 52 bits");
    field.modulus = std::ldexp(1.0, bits->whole());
  }
  if (const auto whole = value.find("share_of")) field.share_of = read_selector(*whole, select);
  if (const auto span = value.find("average_over"))
    field.average_over = read_positive(*span, Unit::seconds);
  if ((field.share_of || field.average_over) && !seconds)
    value.fail("'share_of' and 'average_over' give a time, so they need a key ending in _seconds");
  if (field.average_over && (field.share_of || field.modulus))
    value.fail("'average_over' is for a gauge, and 'share_of' and 'bits' are for totals");
}

Field read_field(const Value& value, Level level, const Target& target, const Matchers& select) {
  Field field{.level = level, .target = target};
  const Node& node = value.node();
  if (node.kind == Node::Kind::scalar && node.text.find_first_of("-0123456789") == 0) {
    if (target.total || level == Level::queue) value.fail("is measured, so it needs a metric");
    field.constant = target.most > 0 ? value.whole() : read_positive(value, Unit::none);
    if (target.most > 0 && (field.constant < 1 || field.constant > target.most))
      value.fail(fmt::format("must be from 1 to {}", target.most));
    return field;
  }
  const bool detailed = node.kind == Node::Kind::map;
  if (detailed) {
    value.allow({"metric", "sum", "scale", "bits", "share_of", "average_over"});
    read_conversion(value, select, field);
    if (const auto sum = value.find("sum")) {
      for (const Value& label : one_or_more(*sum)) field.sum.push_back(label.name());
    }
  }
  for (const Value& metric : one_or_more(detailed ? value.at("metric") : value))
    field.metrics.push_back(read_selector(metric, select));
  if (field.metrics.empty()) value.fail("names no metric");
  return field;
}

/// Adds a map's fields to the section, and returns the matchers that hold within the map.
Matchers read_part(const Value& map, Level level, std::span<const Target> targets,
                   std::vector<std::string_view> keys, const Matchers& outer, Section& section) {
  keys.insert(keys.end(), {"name", "select"});
  for (const Target& target : targets) keys.push_back(target.key);
  map.allow(keys);
  Matchers select = read_select(map, outer);
  for (const Target& target : targets) {
    if (const auto value = map.find(target.key); value && value->node().text != "false")
      section.fields.push_back(read_field(*value, level, target, select));
  }
  return select;
}

void read_layout(const Value& map, const Matchers& select, Section& section) {
  if (const auto name = map.find("controller")) section.controller = read_template(*name);
  const auto cores = map.find("cores");
  if (cores) {
    read_part(*cores, Level::core, core_targets, {}, select, section);
    section.core = read_template(cores->at("name"));
  }
  const auto ports = map.find("ports");
  if (!ports) return;
  const Matchers inner = read_part(*ports, Level::port, port_targets, {"queues"}, select, section);
  section.port = read_template(ports->at("name"));
  if (const auto queues = ports->find("queues")) {
    if (!cores) queues->fail("queues are polled by cores, so map 'cores' too");
    read_part(*queues, Level::queue, queue_targets, {"core"}, inner, section);
    section.queue = read_template(queues->at("name"));
    section.queue_core = read_template(queues->at("core"));
  }
}

Section read_section(const Value& map, const Matchers& outer) {
  Section section{.controllers = map.key() == "controllers"};
  if (section.controllers) {
    read_part(map, Level::device, controller_targets, {"refresh", "notes"}, outer, section);
  } else {
    const Matchers select =
        read_part(map, Level::device, switch_targets,
                  {"refresh", "notes", "controller", "cores", "ports"}, outer, section);
    read_layout(map, select, section);
  }
  const auto name = map.find("name");
  section.name = name ? read_template(*name) : NameTemplate{{"", ""}, {"instance"}};
  map.read("refresh", section.refresh, Unit::seconds);
  if (section.refresh < 0 || section.refresh > 3600)
    map.at("refresh").fail("must be from 0 to an hour");
  if (const auto notes = map.find("notes")) {
    for (const Value& note : one_or_more(*notes)) {
      section.notes.push_back(text_of(note));
      if (section.notes.size() > 8 || section.notes.back().size() > 400)
        note.fail("there may be 8 notes, of 400 bytes each");
    }
  }
  if (std::ranges::none_of(section.fields, &Field::leads)) {
    map.fail(section.controllers ? "the key 'requests' is missing"
                                 : "map 'packets', of the switch or of its cores or ports");
  }
  return section;
}

}  // namespace

std::string NameTemplate::expand(const Series& series) const {
  std::string name = texts.front();
  for (std::size_t i = 0; i < labels.size(); ++i) {
    const std::string_view value = series.label(labels[i]);
    if (value.empty()) return "";
    name.append(value).append(texts[i + 1]);
  }
  if (std::ranges::any_of(name, [](char c) { return c < ' ' || c > '~'; })) name = printable(name);
  return name.size() > longest_name ? "" : name;
}

std::vector<const Selector*> Section::selectors() const {
  std::vector<const Selector*> all;
  for (const Field& field : fields) {
    for (const Selector& selector : field.metrics) all.push_back(&selector);
    if (field.share_of) all.push_back(&*field.share_of);
  }
  return all;
}

bool may_name(const std::vector<Section>& mapping, const std::string& name, bool controller) {
  return std::ranges::any_of(mapping, [&](const Section& section) {
    const std::vector<std::string>& texts = section.name.texts;
    if (section.controllers != controller) return false;
    return texts.size() == 1 ? name == texts[0]
                             : name.starts_with(texts.front()) && name.ends_with(texts.back());
  });
}

std::vector<Section> read_mapping(const Value& entry) {
  const Node merged = with_presets(entry);
  std::vector<Section> sections;
  try {
    const Value root(merged);
    const Matchers select = read_select(root, {});
    for (const std::string_view key : {"switches", "controllers"}) {
      if (const auto map = root.find(key)) sections.push_back(read_section(*map, select));
    }
  } catch (const InputError& error) {
    // The place is looked up in the user's own text, which the merged tree has lost.
    const Value place = entry.nearest(error.key());
    place.fail(place.path().ends_with(error.key()) ? error.cause()
                                                   : error.key() + ": " + error.cause());
  }
  if (sections.empty()) entry.fail("name a 'preset', or map 'switches' or 'controllers'");
  return sections;
}

}  // namespace sojourn::daemon::prom
