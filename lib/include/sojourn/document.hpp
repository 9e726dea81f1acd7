#pragma once

// The strict reader behind network files and counters. A program that adds sections of its own to
// a network file reads them with this, and gets the same units and messages.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "sojourn/text.hpp"

namespace sojourn::document {

struct Node {
  enum class Kind { empty, scalar, list, map };
  Kind kind = Kind::empty;
  /// Its key, if its parent is a map.
  std::string key;
  std::string text;
  /// Set for JSON numbers only; YAML scalars stay text until their unit is known.
  std::optional<double> number;
  /// From 1; 0 where there is none.
  int line = 0;
  std::vector<Node> children;
  /// Of a YAML scalar, in bytes from 1; otherwise 0.
  int column = 0;
};

/// Both throw InputError for bad syntax, a duplicate key, or a document too large or too deep.
/// YAML's aliases and merge keys are resolved.
Node parse_yaml(std::string_view bytes, const std::string& file_name);
Node parse_json(std::string_view text);

/// A node and where it stands. Every accessor throws InputError with that place. The node and the
/// file name must outlive it.
class Value {
 public:
  explicit Value(const Node& node, std::string_view file_name = "", std::string path = "");

  const Node& node() const { return *node_; }
  const std::string& path() const { return path_; }
  [[noreturn]] void fail(const std::string& cause) const;

  /// Demands a map with no keys but these.
  void allow(const std::vector<std::string_view>& keys) const;
  std::optional<Value> find(std::string_view key) const;
  Value at(std::string_view key) const;
  /// The entries of a map whose keys are names.
  std::vector<Value> entries() const;
  std::vector<Value> items() const;
  const std::string& key() const { return node_->key; }

  std::string name() const;
  /// The position of its text among `choices`.
  std::size_t choice(const std::vector<std::string_view>& choices) const;
  double quantity(Unit unit) const;
  int whole() const;
  bool flag() const;

  /// Each leaves `target` as it is where the key is absent.
  void read(std::string_view key, double& target, Unit unit) const;
  void read(std::string_view key, std::optional<double>& target, Unit unit) const;
  void read(std::string_view key, int& target) const;
  void read(std::string_view key, std::optional<int>& target) const;

  /// The deepest value that exists along a dotted path.
  Value nearest(std::string_view dotted_path) const;

 private:
  Value child(const Node& node, std::string_view step) const;
  void expect(Node::Kind kind) const;

  const Node* node_;
  std::string_view file_name_;
  std::string path_;
};

}  // namespace sojourn::document
