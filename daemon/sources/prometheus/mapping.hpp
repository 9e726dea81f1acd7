#pragma once

// Which series make which counters. docs/sources.md describes the language.

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "sojourn/counters.hpp"
#include "sojourn/document.hpp"
#include "sources/prometheus/selector.hpp"

namespace sojourn::daemon::prom {

/// A name made of labels, such as `{instance}/{bridge}`.
struct NameTemplate {
  /// One more than there are labels, which stand between them.
  std::vector<std::string> texts{""};
  std::vector<std::string> labels;

  /// Empty if the series lacks a label, or the name would be too long.
  std::string expand(const Series& series) const;
};

/// In the order in which their packets are preferred.
enum class Level { core, device, port, queue };

/// Where a value goes. Sizes are whole numbers.
using Slot = std::variant<Count SwitchCounters::*, std::optional<int> SwitchCounters::*,
                          Count CoreCounters::*, Count PortCounters::*,
                          std::optional<int> PortCounters::*, Count QueueCounters::*,
                          Count ControllerCounters::*, std::optional<int> ControllerCounters::*>;

struct Target {
  std::string_view key;
  Slot slot;
  /// Whether it is a running total.
  bool total = true;
  /// For a size.
  int most = 0;
};

struct Field {
  Level level = Level::device;
  Target target;
  /// Added up. There are none if the field is a constant.
  std::vector<Selector> metrics;
  double constant = 0;
  /// The labels in which the series of one metric may differ.
  std::vector<std::string> sum;
  double scale = 1;
  /// Where the total starts again from 0, if it does.
  std::optional<double> modulus;
  /// Either makes seconds from a share of the time: the growth over that of this total,
  std::optional<Selector> share_of;
  /// or a gauge that averages over this many seconds.
  std::optional<double> average_over;

  /// Whether it counts the traffic. Such a series gives its device's samples their times.
  bool leads() const { return target.key == "packets" || target.key == "requests"; }
};

/// The switches, or the controllers, of a source.
struct Section {
  bool controllers = false;
  NameTemplate name;
  std::optional<NameTemplate> controller;
  NameTemplate core;
  NameTemplate port;
  NameTemplate queue;
  NameTemplate queue_core;
  std::vector<Field> fields;
  /// How often the exporter renews its values, if it does not for each scrape.
  double refresh = 0;
  std::vector<std::string> notes;

  std::vector<const Selector*> selectors() const;
};

/// Whether some series could make a switch, or a controller, of this name.
bool may_name(const std::vector<Section>& mapping, const std::string& name, bool controller);

/// Of a source's entry, on top of its presets. Throws InputError.
std::vector<Section> read_mapping(const document::Value& entry);

}  // namespace sojourn::daemon::prom
