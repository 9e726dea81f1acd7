#include "sojourn/advisor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "advisor/refit.hpp"
#include "sojourn/error.hpp"
#include "state/state.hpp"

namespace sojourn {
namespace {

/// A group with more switches shares out its own work, instead of being one task among others.
constexpr std::size_t large_group = 16;

struct SwitchSample {
  SwitchCounters counters;
  double time = 0;
  double received = 0;
};

}  // namespace

struct Advisor::State : Devices {
  std::map<DeviceGroup, Refit> refits;
  /// Whether no device has had a sample or been forgotten since those.
  bool refitted = false;
  std::optional<double> first_report;

  template <class Known, class Stated>
  void expire(Known& devices, const Stated& named, double now) const {
    for (auto next = devices.begin(); next != devices.end();) {
      const bool gone = !named.contains(next->first) &&
                        next->second.estimator.timeline().note_silence(now, now - *first_report) >
                            options.forget_after;
      next = gone ? devices.erase(next) : std::next(next);
    }
  }

  /// Whether the group's last report still holds.
  bool unchanged(const Report& last, double now) const {
    const auto same = [&](const auto& tracked, bool was_stale) {
      return tracked.counted() && !tracked.changed && tracked.stale(now, options) == was_stale;
    };
    return std::ranges::all_of(last.switches,
                               [&](const auto& device) {
                                 return same(switches.at(device.first),
                                             device.second.observation->stale);
                               }) &&
           std::ranges::all_of(last.controllers, [&](const auto& device) {
             return same(controllers.at(device.first), device.second.stale.value_or(false));
           });
  }
};

Advisor::Advisor(Network stated, AdvisorOptions options) : state_(std::make_unique<State>()) {
  validate(stated, Completeness::partial);
  for (const auto& [key, value] : {std::pair{"calm", options.calm},
                                   {"spare", options.spare},
                                   {"headroom", options.headroom},
                                   {"patience", options.patience},
                                   {"stale_after", options.stale_after},
                                   {"forget_after", options.forget_after}}) {
    if (std::isnan(value) || value < 0) throw InputError(key, "cannot be negative");
  }
  state_->stated = std::move(stated);
  state_->options = options;
  state_->datapaths = Datapaths(state_->stated);
  for (const auto& [name, device] : state_->stated.switches) state_->track_switch(name, &device);
  for (const auto& [name, device] : state_->stated.controllers)
    state_->track_controller(name, device);
}

Advisor::Advisor(Advisor&&) noexcept = default;
Advisor& Advisor::operator=(Advisor&&) noexcept = default;
Advisor::~Advisor() = default;

void Advisor::observe(const Counters& counters, std::optional<double> now) {
  observe({{counters, now.value_or(counters.time)}}, one_by_one);
}

void Advisor::observe(std::vector<Delivery> samples, const Parallel& parallel) {
  State& state = *state_;
  state.refitted = state.refitted && samples.empty();
  std::map<std::string, std::vector<SwitchSample>> by_switch;
  for (auto& [counters, received] : samples) {
    for (auto& [name, sample] : counters.switches) {
      const double time = sample.time.value_or(counters.time);
      if (auto merged = state.datapaths.merge(name, std::move(sample), time, received)) {
        state.track_switch(name);
        by_switch[name].push_back({*std::move(merged), time, received});
      } else if (!state.stated.switches.contains(name)) {
        state.switches.erase(name);
        by_switch.erase(name);
      }
    }
    for (const auto& [name, sample] : counters.controllers) {
      auto& tracked = state.track_controller(name);
      const double time = sample.time.value_or(counters.time);
      tracked.add(sample, time, received);
    }
  }
  std::vector<std::pair<Tracked<SwitchEstimator>*, std::vector<SwitchSample>*>> tasks;
  tasks.reserve(by_switch.size());
  for (auto& [name, own] : by_switch) tasks.emplace_back(&state.switches.at(name), &own);
  parallel(tasks.size(), [&](std::size_t index) {
    auto& tracked = *tasks[index].first;
    for (auto& [counters, time, received] : *tasks[index].second) {
      tracked.add(std::move(counters), time, received);
    }
  });
}

void Advisor::lose(const std::string& switch_name) {
  const auto found = state_->switches.find(switch_name);
  if (found != state_->switches.end()) found->second.estimator.timeline().lose();
}

void Advisor::forget(const std::string& switch_name) {
  if (!state_->stated.switches.contains(switch_name)) state_->switches.erase(switch_name);
  state_->datapaths.forget(switch_name);
  state_->refitted = false;
}

void Advisor::lose_controller(const std::string& name) {
  const auto found = state_->controllers.find(name);
  if (found != state_->controllers.end()) found->second.estimator.timeline().lose();
}

void Advisor::forget_controller(const std::string& name) {
  if (!state_->stated.controllers.contains(name)) state_->controllers.erase(name);
  state_->refitted = false;
}

Report Advisor::report(double now) {
  return report(now, one_by_one);
}

Report Advisor::report(double now, const Parallel& parallel) {
  State& state = *state_;
  if (!state.first_report) state.first_report = now;
  state.expire(state.switches, state.stated.switches, now);
  state.expire(state.controllers, state.stated.controllers, now);
  state.datapaths.forget_if([&](const std::string& name, double received) {
    return now - received > state.options.forget_after && !state.switches.contains(name);
  });

  // After an exception no part is taken for current.
  state.refitted = false;
  std::map<DeviceGroup, Refit> last = std::exchange(state.refits, {});
  std::map<DeviceGroup, Refit> parts;
  std::vector<std::pair<const DeviceGroup, Refit>*> small;
  for (DeviceGroup& group : group_devices(state)) {
    auto known = last.extract(group);
    if (known && state.unchanged(known.mapped().report, now)) {
      parts.insert(std::move(known));
    } else if (group.switches.size() > large_group) {
      parts[group] = refit(state, group, now, parallel);
    } else {
      small.push_back(&*parts.try_emplace(std::move(group)).first);
    }
  }
  parallel(small.size(), [&](std::size_t index) {
    small[index]->second = refit(state, small[index]->first, now, one_by_one);
  });
  for (auto& [name, tracked] : state.switches) tracked.changed = false;
  for (auto& [name, tracked] : state.controllers) tracked.changed = false;

  Report report{.time = now};
  for (const auto& [group, result] : parts) {
    const Report& part = result.report;
    report.switches.insert(part.switches.begin(), part.switches.end());
    report.controllers.insert(part.controllers.begin(), part.controllers.end());
    report.notes.insert(report.notes.end(), part.notes.begin(), part.notes.end());
  }
  state.refits = std::move(parts);
  state.refitted = true;
  return report;
}

Network Advisor::network() const {
  const Network& stated = state_->stated;
  Network network{
      .method = stated.method, .objectives = stated.objectives, .functions = stated.functions};
  const auto add = [&](const Network& part) {
    network.switches.insert(part.switches.begin(), part.switches.end());
    network.controllers.insert(part.controllers.begin(), part.controllers.end());
  };
  if (state_->refitted) {
    for (const auto& [group, result] : state_->refits) add(result.network);
  } else {
    for (const DeviceGroup& group : group_devices(*state_)) add(fitted_network(*state_, group));
  }
  return network;
}

std::string Advisor::save() const {
  return save_devices(*state_);
}

void Advisor::restore(std::string_view state) {
  restore(state, 0);
}

void Advisor::restore(std::string_view state, double clock_shift) {
  Advisor fresh(state_->stated, state_->options);
  restore_devices(*fresh.state_, state, clock_shift);
  *this = std::move(fresh);
}

}  // namespace sojourn
