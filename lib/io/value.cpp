#include <algorithm>
#include <array>
#include <cmath>

#include <fmt/format.h>

#include "io/tree.hpp"
#include "network/checks.hpp"
#include "sojourn/document.hpp"
#include "sojourn/error.hpp"

namespace sojourn::document {
namespace {

using checks::check_name;
using checks::longest_name;

std::string_view describe(Node::Kind kind) {
  constexpr std::array<std::string_view, 4> names{"nothing", "a single value", "a list",
                                                  "keys with values"};
  return names.at(static_cast<std::size_t>(kind));
}

std::string hint(std::string_view word, const std::vector<std::string_view>& choices) {
  if (const auto meant = closest(word, choices)) return fmt::format("did you mean '{}'?", *meant);
  return fmt::format("expected one of {}", fmt::join(choices, ", "));
}

}  // namespace

Value::Value(const Node& node, std::string_view file_name, std::string path)
    : node_(&node), file_name_(file_name), path_(std::move(path)) {}

void Value::fail(const std::string& cause) const {
  throw InputError(printable(path_.substr(0, 4 * longest_name)), cause,
                   place(file_name_, node_->line));
}

Value Value::child(const Node& node, std::string_view step) const {
  std::string path = path_;
  if (!path.empty()) path += '.';
  path += step;
  return Value(node, file_name_, std::move(path));
}

void Value::expect(Node::Kind kind) const {
  if (node_->kind == kind) return;
  // A heading whose entries are all commented out is an empty map.
  if (kind == Node::Kind::map && node_->kind == Node::Kind::empty) return;
  fail(fmt::format("expected {}, found {}", describe(kind), describe(node_->kind)));
}

void Value::allow(const std::vector<std::string_view>& keys) const {
  expect(Node::Kind::map);
  for (const Node& entry : node_->children) {
    if (std::ranges::find(keys, entry.key) != keys.end()) continue;
    const Value unknown = child(entry, entry.key);
    if (entry.kind == Node::Kind::empty && entry.key.find_first_of("0123456789") == 0) {
      unknown.fail("a comma split this off the value before it; write decimals with a point");
    }
    if (entry.kind == Node::Kind::empty && entry.key.find(':') != std::string::npos) {
      unknown.fail("put a space after the colon");
    }
    unknown.fail("unknown key; " + hint(entry.key, keys));
  }
}

std::optional<Value> Value::find(std::string_view key) const {
  expect(Node::Kind::map);
  const auto found = std::ranges::find(node_->children, key, &Node::key);
  if (found == node_->children.end()) return std::nullopt;
  return child(*found, key);
}

Value Value::at(std::string_view key) const {
  auto found = find(key);
  if (!found) fail(fmt::format("the key '{}' is missing", key));
  return *std::move(found);
}

std::vector<Value> Value::entries() const {
  expect(Node::Kind::map);
  std::vector<Value> values;
  for (const Node& entry : node_->children) {
    values.push_back(child(entry, entry.key));
    check_name(values.back(), entry.key);
  }
  return values;
}

std::vector<Value> Value::items() const {
  expect(Node::Kind::list);
  std::vector<Value> values;
  values.reserve(node_->children.size());
  for (const Node& item : node_->children) {
    values.push_back(child(item, std::to_string(values.size())));
  }
  return values;
}

std::string Value::name() const {
  expect(Node::Kind::scalar);
  check_name(*this, node_->text);
  return node_->text;
}

std::size_t Value::choice(const std::vector<std::string_view>& choices) const {
  const std::string word = name();
  const auto found = std::ranges::find(choices, word);
  if (found == choices.end())
    fail(fmt::format("unknown value '{}'; {}", word, hint(word, choices)));
  return found - choices.begin();
}

double Value::quantity(Unit unit) const {
  expect(Node::Kind::scalar);
  if (node_->number) return *node_->number;
  try {
    return parse_quantity(node_->text, unit);
  } catch (const InputError& error) {
    fail(error.cause());
  }
}

int Value::whole() const {
  const double value = quantity(Unit::none);
  if (value != std::floor(value)) fail(fmt::format("expected a whole number, not {}", value));
  if (!node_->number && value != 0 && std::abs(value) < 1000 && node_->text.ends_with(".000"))
    fail(fmt::format("'{}' is ambiguous; write thousands without a point", printable(node_->text)));
  if (std::abs(value) > 1e9) fail(fmt::format("{} is too large", value));
  return static_cast<int>(value);
}

bool Value::flag() const {
  // YAML's other spellings, and Python's.
  if (node_->text == "True" || node_->text == "TRUE") return true;
  if (node_->text == "False" || node_->text == "FALSE") return false;
  return choice({"false", "true"}) == 1;
}

void Value::read(std::string_view key, double& target, Unit unit) const {
  if (const auto value = find(key)) target = value->quantity(unit);
}

void Value::read(std::string_view key, std::optional<double>& target, Unit unit) const {
  if (const auto value = find(key)) target = value->quantity(unit);
}

void Value::read(std::string_view key, int& target) const {
  if (const auto value = find(key)) target = value->whole();
}

void Value::read(std::string_view key, std::optional<int>& target) const {
  if (const auto value = find(key)) target = value->whole();
}

Value Value::nearest(std::string_view dotted_path) const {
  Value value = *this;
  while (const auto step = first_step(value.node(), dotted_path)) {
    value = value.child(value.node().children[step->child], dotted_path.substr(0, step->length));
    dotted_path.remove_prefix(std::min(step->length + 1, dotted_path.size()));
  }
  return value;
}

}  // namespace sojourn::document
