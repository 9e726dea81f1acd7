#include "advisor/live_advice.hpp"

#include <cmath>

#include <fmt/core.h>

#include "advise/placement.hpp"
#include "advise/sizing.hpp"
#include "model/polling/polling.hpp"
#include "network/limits.hpp"
#include "sojourn/text.hpp"

namespace sojourn {
namespace {

constexpr const char* no_evidence = "There is too little evidence for a change.";

void qualify(Sizing& sizing, const AdvisorOptions& options) {
  if (!sizing.reason.empty()) sizing.reason.front() = 't';
  sizing.reason = fmt::format("At the recent peak{}, {}",
                              options.cautious ? " and the lower bound" : "", sizing.reason);
}

void recommend(Sizing& sizing, int value) {
  sizing.recommended = value;
  if (sizing.smallest) sizing.smallest = value;
}

void steady(Sizing& sizing, Steady& memory, const Moment& moment, std::function<int()> with_spare) {
  const int least = sizing.recommended;
  const int value = memory.update({sizing.present, least, moment.calm, std::move(with_spare)},
                                  moment.now, moment.options.calm);
  qualify(sizing, moment.options);
  if (value != least) {
    sizing.reason +=
        fmt::format(" The advice stays at {} until less has been enough for {}, with {} to spare.",
                    value, format_quantity(moment.options.calm, Unit::seconds),
                    format_quantity(moment.options.spare, Unit::share));
  }
  recommend(sizing, value);
}

/// For rings and buffers, which only ever fall back to the present size.
void steady_space(Sizing& sizing, Steady& memory, const Moment& moment) {
  steady(sizing, memory, moment, [least = sizing.recommended] { return least; });
}

/// The cores for some multiple of the recent peak.
using CoresFor = std::function<Sizing(double factor)>;

/// Queues divide unevenly over cores, so that one more core can be worth several. This takes up to
/// an eighth more of them where that carries a quarter more, but does not look past `most`.
int best_buy(const CoresFor& cores_for, double factor, int most) {
  const int enough = cores_for(factor).recommended;
  if (enough < 8 || enough >= most) return enough;
  const Sizing larger = cores_for(1.25 * factor);
  return larger.smallest && *larger.smallest <= enough + enough / 8 ? *larger.smallest : enough;
}

/// Under a load that keeps moving, the least allocation would be changed all day and overrun by
/// every surge. So this keeps headroom, rises ahead of growth and weighs a fall against its cost.
void follow_load(Sizing& sizing, const SwitchReport& fitted, double peak, const Moment& moment,
                 AdviceMemory& memory, const CoresFor& cores_for) {
  const AdvisorOptions& options = moment.options;
  const Observation& seen = *fitted.observation;
  // The gap between the lower bound and the estimate is headroom already.
  const double bound = options.cautious ? *seen.capacity_lower / *fitted.capacity : 1;
  const double margin = std::max((1 + options.headroom) * bound, 1.0);
  const double coming = peak > 0 ? memory.load.surge() * *fitted.traffic.arrivals / peak : 0;
  const double needed = std::max(margin, coming * bound);
  const int at_bound = sizing.recommended;
  const int least = needed > 1 ? std::max(at_bound, cores_for(needed).recommended) : at_bound;
  Steady& cores = memory.knobs["cores"];
  const double spare = margin * (1 + options.spare);
  const int standing = cores.standing(sizing.present);
  const int value = cores.update(
      {.present = sizing.present,
       .least = least,
       .calm = moment.calm,
       .with_spare = [&] { return best_buy(cores_for, spare, standing); },
       .ahead = [&] { return best_buy(cores_for, spare * memory.load.growth(), limits::cores); },
       .change_cost = options.patience * options.calm},
      moment.now, options.calm);
  qualify(sizing, options);
  if (value > at_bound) {
    sizing.reason += fmt::format(
        " The advice is {} because the load keeps moving: it leaves {} of headroom, rises ahead "
        "of a surge, and falls only when the saving is worth a change.",
        value, format_quantity(options.headroom, Unit::share));
  }
  recommend(sizing, value);
}

void steady_cores(Sizing& sizing, const SwitchReport& fitted, double peak, const Moment& moment,
                  AdviceMemory& memory, const CoresFor& cores_for) {
  Steady& cores = memory.knobs["cores"];
  const int before = cores.standing(sizing.present);
  memory.load.add(moment.now, fitted.traffic.arrivals.value_or(0), moment.options.calm,
                  moment.calm);
  if (memory.load.restless() && fitted.traffic.arrivals &&
      fitted.observation->capacity_lower > 0.0 && std::isfinite(*fitted.capacity)) {
    follow_load(sizing, fitted, peak, moment, memory, cores_for);
  } else {
    steady(sizing, cores, moment, [&] { return cores_for(1 + moment.options.spare).recommended; });
  }
  if (sizing.recommended != before)
    memory.load.note_change(sizing.recommended > before, moment.now, moment.options.calm);
}

bool overloaded_at_peak(const Switch& cautious, const SwitchReport& fitted) {
  if (std::holds_alternative<PollingSwitch>(cautious.plane)) return polling_load(cautious) > 1;
  return fitted.capacity && entering_rate(cautious) > *fitted.capacity;
}

void hold(Sizing& sizing, const AdviceMemory& memory, const std::string& knob) {
  const auto found = memory.knobs.find(knob);
  if (found == memory.knobs.end()) return;
  sizing.recommended = found->second.standing(sizing.present);
  if (sizing.recommended != sizing.present)
    sizing.reason = "The earlier advice stands until there is evidence again.";
}

}  // namespace

SwitchAdvice live_advice(const Network& cautious, const std::string& name,
                         const SwitchReport& fitted, const Moment& moment, AdviceMemory& memory) {
  memory.sizings.now = moment.now;
  const SizingRules rules{.live = true, .rate_precision = 0.01, .memory = &memory.sizings};
  SwitchAdvice advice = advise_switch(cautious, name, rules);
  if (advice.cores) {
    const double peak = entering_rate(cautious.switches.at(name));
    // A peak that no number of cores can serve may get fewer than a lower one did. That must not
    // count until it has outlasted the memory of a passing one.
    if (advice.cores->smallest) memory.met_at = moment.now;
    Moment own = moment;
    if (!advice.cores->smallest && memory.met_at)
      own.calm = own.calm && std::abs(moment.now - *memory.met_at) > 2 * moment.options.calm;
    steady_cores(*advice.cores, fitted, peak, own, memory, [&](double factor) {
      SwitchAdvice scaled;
      size_cores(scale_traffic(cautious, factor), name, rules, scaled);
      return *scaled.cores;
    });
    const auto& plane = std::get<PollingSwitch>(cautious.switches.at(name).plane);
    advice.cores_by_node = cores_by_node(with_cores(plane, advice.cores->recommended));
  }
  // That no space holds an overload is no reason to take back what bursts needed.
  Moment space = moment;
  space.calm = moment.calm && !overloaded_at_peak(cautious.switches.at(name), fitted);
  if (advice.ring) steady_space(*advice.ring, memory.knobs["ring"], space);
  // A port that is missing from a few samples finds its advice again.
  if (moment.calm || memory.knobs.size() > 2 * advice.port_rings.size() + 4) {
    std::erase_if(memory.knobs, [&](const auto& knob) {
      return knob.first.starts_with("port ") && !advice.port_rings.contains(knob.first.substr(5));
    });
  }
  for (auto& [port, ring] : advice.port_rings) {
    const auto& plane = std::get<PollingSwitch>(cautious.switches.at(name).plane);
    Sizing sizing{.present = plane.ports.at(port).ring.value_or(plane.ring), .recommended = ring};
    steady_space(sizing, memory.knobs["port " + port], space);
    ring = sizing.recommended;
  }
  for (auto& [buffer, sizing] : advice.buffers) steady_space(sizing, memory.knobs[buffer], space);
  return advice;
}

Sizing live_workers(const Network& cautious, const std::string& controller, const Moment& moment,
                    AdviceMemory& memory) {
  Sizing workers = size_workers(cautious, controller);
  steady(workers, memory.knobs["workers"], moment, [&] {
    // An overloaded switch hides what the workers do, and passes on too few requests.
    if (!workers.smallest) return std::max(workers.recommended, workers.present);
    return size_workers(scale_traffic(cautious, 1 + moment.options.spare), controller).recommended;
  });
  return workers;
}

SwitchAdvice held_advice(const Switch& device, const AdviceMemory& memory) {
  SwitchAdvice advice = keep_allocations(device, no_evidence);
  if (advice.cores) {
    hold(*advice.cores, memory, "cores");
    if (advice.cores->recommended != advice.cores->present) advice.cores_by_node.clear();
  }
  if (advice.ring) hold(*advice.ring, memory, "ring");
  for (auto& [port, ring] : advice.port_rings) {
    if (const auto knob = memory.knobs.find("port " + port); knob != memory.knobs.end())
      ring = std::max(ring, knob->second.standing(ring));
  }
  for (auto& [buffer, sizing] : advice.buffers) hold(sizing, memory, buffer);
  return advice;
}

Sizing held_workers(const Controller& controller, const AdviceMemory& memory) {
  Sizing workers{controller.workers, std::nullopt, controller.workers, no_evidence};
  hold(workers, memory, "workers");
  return workers;
}

}  // namespace sojourn
