#include "advisor/live_advice.hpp"

#include <fmt/core.h>

#include "advise/placement.hpp"
#include "advise/sizing.hpp"
#include "sojourn/text.hpp"

namespace sojourn {
namespace {

constexpr const char* no_evidence = "There is too little evidence for a change.";

void steady(Sizing& sizing, Steady& memory, const Moment& moment, std::function<int()> with_spare) {
  const int least = sizing.recommended;
  const int value = memory.update({sizing.present, least, moment.calm, std::move(with_spare)},
                                  moment.now, moment.options.calm);
  if (!sizing.reason.empty()) sizing.reason.front() = 't';
  sizing.reason = fmt::format("At the recent peak{}, {}", moment.options.cautious ? " and the lower bound" : "", sizing.reason);
  if (value != least) {
    sizing.reason += fmt::format(" The advice stays at {} until less has been enough for {}, with {} to spare.", value,
                                 format_quantity(moment.options.calm, Unit::seconds),
                                 format_quantity(moment.options.spare, Unit::share));
  }
  sizing.recommended = value;
  if (sizing.smallest) sizing.smallest = value;
}

/// For rings and buffers, which only ever fall back to the present size.
void steady_space(Sizing& sizing, Steady& memory, const Moment& moment) {
  steady(sizing, memory, moment, [least = sizing.recommended] { return least; });
}

void hold(Sizing& sizing, const AdviceMemory& memory, const std::string& knob) {
  const auto found = memory.find(knob);
  if (found != memory.end()) sizing.recommended = found->second.held().value_or(sizing.present);
}

}  // namespace

SwitchAdvice live_advice(const Network& cautious, const std::string& name, const Moment& moment, AdviceMemory& memory) {
  SwitchAdvice advice = advise_switch(cautious, name, {.live = true, .rate_precision = 0.01});
  if (advice.cores) {
    steady(*advice.cores, memory["cores"], moment, [&] {
      SwitchAdvice spare;
      size_cores(scale_traffic(cautious, 1 + moment.options.spare), name, {.live = true}, spare);
      return spare.cores->recommended;
    });
    const auto& plane = std::get<PollingSwitch>(cautious.switches.at(name).plane);
    advice.cores_by_node = cores_by_node(with_cores(plane, advice.cores->recommended));
  }
  if (advice.ring) steady_space(*advice.ring, memory["ring"], moment);
  std::erase_if(memory, [&](const auto& knob) {
    return knob.first.starts_with("port ") && !advice.port_rings.contains(knob.first.substr(5));
  });
  for (auto& [port, ring] : advice.port_rings) {
    const auto& plane = std::get<PollingSwitch>(cautious.switches.at(name).plane);
    Sizing sizing{.present = plane.ports.at(port).ring.value_or(plane.ring), .recommended = ring};
    steady_space(sizing, memory["port " + port], moment);
    ring = sizing.recommended;
  }
  for (auto& [buffer, sizing] : advice.buffers) steady_space(sizing, memory[buffer], moment);
  return advice;
}

Sizing live_workers(const Network& cautious, const std::string& controller, const Moment& moment, AdviceMemory& memory) {
  Sizing workers = size_workers(cautious, controller);
  steady(workers, memory["workers"], moment, [&] {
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
  return advice;
}

Sizing held_workers(const Controller& controller, const AdviceMemory& memory) {
  Sizing workers{controller.workers, std::nullopt, controller.workers, no_evidence};
  hold(workers, memory, "workers");
  return workers;
}

}  // namespace sojourn
