#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "network/domains.hpp"
#include "sim/engine.hpp"
#include "sim/scales.hpp"
#include "sim/totals.hpp"
#include "sojourn/error.hpp"
#include "sojourn/simulate.hpp"

namespace sojourn {
namespace {

/// The most work that a packet of the budget may cause, in packets on a polling core.
constexpr double effort_per_packet = 32;

/// One domain while it runs.
class Part {
 public:
  Part(Network domain, std::uint64_t seed)
      : domain_(std::move(domain)),
        layout_(sim::lay_out(domain_)),
        loads_(sim::offered_loads(layout_)),
        scales_(sim::scales_of(layout_, loads_)),
        random_(seed),
        owed_(layout_.cores.size()) {}

  const Network& domain() const { return domain_; }
  const sim::Layout& layout() const { return layout_; }

  void advance(double seconds, double budget, Counters& totals) {
    const double pace = std::max(scales_.packets, scales_.effort / effort_per_packet);
    const double span = std::min({seconds, budget / pace, scales_.clock_limit});
    if (!engine_ || engine_->now() > scales_.clock_limit) restart(span);
    engine_->clear_tally();
    engine_->advance(span);

    sim::Magnification scale{.common = seconds / span};
    for (std::size_t i = 0; i < owed_.size(); ++i) {
      // A core stops at the end of a round, not with the clock. Scaling by its own time keeps a
      // stall that sticks out of a short sample from making its seconds exceed the real ones.
      const sim::CoreTally& core = engine_->tally().cores[i];
      const double counted = core.busy_seconds + core.idle_seconds;
      owed_[i] += seconds;
      const double factor = span < seconds && counted > 0 ? std::max(owed_[i], 0.0) / counted : 1;
      owed_[i] -= factor * counted;
      scale.cores.push_back(factor);
    }
    sim::add_to_totals(layout_, engine_->tally(), scale, random_, totals);
  }

 private:
  void restart(double span) {
    const sim::EngineOptions options{.seed = random_.bits(), .count_rounds = true};
    engine_ = std::make_unique<sim::Engine>(layout_, loads_, options);
    engine_->advance(std::min(4 * scales_.relaxation, span / 2));
  }

  Network domain_;
  sim::Layout layout_;
  sim::Loads loads_;
  sim::Scales scales_;
  sim::Random random_;
  /// By core: the seconds that have passed and are not yet in its totals.
  std::vector<double> owed_;
  std::unique_ptr<sim::Engine> engine_;
};

}  // namespace

struct Emulator::State {
  sim::Random seeds;
  Counters totals;
  std::vector<std::unique_ptr<Part>> parts;
};

Emulator::Emulator(Network network, std::uint64_t seed, double start_time)
    : state_(std::make_unique<State>(State{sim::Random(seed), {.time = start_time}})) {
  reconfigure(std::move(network));
}

Emulator::Emulator(Emulator&&) noexcept = default;
Emulator& Emulator::operator=(Emulator&&) noexcept = default;
Emulator::~Emulator() = default;

void Emulator::reconfigure(Network network) {
  validate(network);
  network.objectives = {};
  // A domain that has not changed keeps the packets in its queues.
  const auto key = [](const Network& domain) {
    return domain.switches.empty() ? "controllers." + domain.controllers.begin()->first
                                   : "switches." + domain.switches.begin()->first;
  };
  std::map<std::string, std::unique_ptr<Part>> running;
  for (auto& part : std::exchange(state_->parts, {})) running[key(part->domain())].swap(part);
  Counters totals{.time = state_->totals.time};
  for (Network& domain : domains(network)) {
    std::unique_ptr<Part> part = std::move(running[key(domain)]);
    if (!part || part->domain() != domain) {
      part = std::make_unique<Part>(std::move(domain), state_->seeds.bits());
    }
    sim::carry_over(part->layout(), state_->totals, totals);
    state_->parts.push_back(std::move(part));
  }
  state_->totals = std::move(totals);
}

Counters Emulator::advance(double seconds, std::uint64_t budget) {
  if (!std::isfinite(seconds) || seconds < 0) throw InputError("seconds", "must be 0 or more");
  if (budget == 0) throw InputError("budget", "must be at least 1");
  if (seconds == 0) return state_->totals;
  for (const auto& part : state_->parts) {
    part->advance(seconds, static_cast<double>(budget), state_->totals);
  }
  state_->totals.time += seconds;
  return state_->totals;
}

}  // namespace sojourn
