#include "advise/outcome.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include <fmt/core.h>

#include "sojourn/text.hpp"

namespace sojourn {
namespace {

constexpr double unlimited = std::numeric_limits<double>::infinity();
// A gain below a tenth is within the models' error, and not worth a core.
constexpr double worthwhile = 1.1;

struct Field {
  double Outcome::* member;
  std::string_view name;
  Unit unit;
};

constexpr auto fields = std::to_array<Field>({
    {&Outcome::latency, "latency", Unit::seconds},
    {&Outcome::latency_p99, "p99", Unit::seconds},
    {&Outcome::loss, "loss", Unit::share},
    {&Outcome::occupancy, "occupancy", Unit::share},
    {&Outcome::load, "load", Unit::share},
});

}  // namespace

void Outcome::include(const Outcome& other) {
  for (const Field& field : fields)
    this->*field.member = std::max(this->*field.member, other.*field.member);
}

Outcome outcome_of(const Traffic& traffic) {
  // A latency that a method cannot give must not pass for one that meets the objective.
  return {.latency = traffic.latency.value_or(unlimited),
          .latency_p99 = traffic.latency_p99.value_or(unlimited),
          .loss = traffic.loss.value_or(0),
          .occupancy = traffic.occupancy.value_or(0)};
}

Outcome outcome_of(const SwitchReport& report) {
  Outcome worst = outcome_of(report.traffic);
  worst.load = report.load.value_or(0);
  for (const auto* parts : {&report.ports, &report.functions}) {
    for (const auto& [name, traffic] : *parts) {
      if (traffic.arrivals != 0.0) worst.include(outcome_of(traffic));
    }
  }
  return worst;
}

Outcome limits_of(const Objectives& objectives) {
  return {.latency = objectives.latency.value_or(unlimited),
          .latency_p99 = objectives.latency_p99.value_or(unlimited),
          .loss = objectives.loss.value_or(unlimited),
          .occupancy = objectives.occupancy.value_or(unlimited),
          .load = 1 / (1 - objectives.loss.value_or(0)) + 1e-9};
}

bool meets(const Outcome& outcome, const Outcome& limits) {
  return std::ranges::all_of(fields,
                             [&](const Field& f) { return outcome.*f.member <= limits.*f.member; });
}

std::string describe(const Outcome& outcome, const Outcome& limits, bool only_misses) {
  std::string text;
  for (const Field& field : fields) {
    const double value = outcome.*field.member;
    const double limit = limits.*field.member;
    if (limit == unlimited || (only_misses && value <= limit)) continue;
    text += fmt::format("{}{} {}", text.empty() ? "" : ", ", field.name,
                        format_quantity(value, field.unit));
    if (only_misses && field.member != &Outcome::load)
      text += " against " + format_quantity(limit, field.unit);
  }
  return text;
}

Outcome relax(Outcome limits, const Outcome& best) {
  for (const Field& field : fields) {
    if (best.*field.member > limits.*field.member)
      limits.*field.member = worthwhile * best.*field.member;
  }
  return limits;
}

bool improves(const Outcome& last, const Outcome& next, const Outcome& limits) {
  return std::ranges::any_of(fields, [&](const Field& f) {
    return last.*f.member > limits.*f.member && next.*f.member < 0.999 * last.*f.member;
  });
}

}  // namespace sojourn
