#include "serve/doubts.hpp"

#include <array>
#include <charconv>
#include <cmath>

#include <fmt/core.h>

namespace sojourn::daemon {
namespace {

/// A bare number in this range makes more sense in the unit `meant`.
struct Suspect {
  std::string_view section;
  std::string_view key;
  double least;
  double most;
  std::string_view meant;
};

constexpr auto suspects = std::to_array<Suspect>({
    {"objectives", "latency", 1, HUGE_VAL, "us"},
    {"objectives", "latency_p99", 1, HUGE_VAL, "ms"},
    {"objectives", "loss", 1, 1, "%"},
    {"advice", "calm", 1, 15, "min"},
    {"advice", "forget_after", 1, 168, "h"},
    {"advice", "stale_after", 1000, HUGE_VAL, "ms"},
    {"actuator", "loss_tolerance", 1, 1, "%"},
    {"actuator", "back_off", 1, 60, "min"},
    {"actuator", "timeout", 1000, HUGE_VAL, "ms"},
});

bool fits(const Suspect& suspect, const document::Node& node) {
  double number = 0;
  const char* const end = node.text.data() + node.text.size();
  return std::from_chars(node.text.data(), end, number).ptr == end && number >= suspect.least &&
         number <= suspect.most;
}

}  // namespace

std::vector<std::string> doubts_about(const document::Node& root, const std::string& file_name) {
  std::vector<std::string> doubts;
  for (const Suspect& suspect : suspects) {
    const auto section = document::Value(root, file_name).find(suspect.section);
    if (!section) continue;
    for (const document::Value& map :
         suspect.section == "actuator" ? section->entries() : std::vector{*section}) {
      const auto value = map.find(suspect.key);
      if (!value || !fits(suspect, value->node())) continue;
      const std::string& text = value->node().text;
      doubts.push_back(fmt::format("{}:{}: {}: {} is read as {}; write its unit, as in {}{}",
                                   file_name, value->node().line, value->path(), text,
                                   suspect.meant == "%" ? "100%" : text + " seconds", text,
                                   suspect.meant));
    }
  }
  return doubts;
}

}  // namespace sojourn::daemon
