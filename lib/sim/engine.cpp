#include "sim/engine.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

namespace sojourn::sim {
namespace {

/// The most packets that wait at a station. One that is offered more than it can serve sends on
/// the same traffic however long its queue is; the others should never get this far.
constexpr std::size_t overloaded_queue = std::size_t{1} << 12;
constexpr std::size_t stable_queue = std::size_t{1} << 18;

}  // namespace

Engine::Engine(const Layout& layout, const Loads& loads, const EngineOptions& options)
    : layout_(layout), deadline_(options.deadline), random_(options.seed) {
  tally_.cores.resize(layout.cores.size());
  clear_tally();
  for (std::size_t i = 0; i < layout.stations.size(); ++i) {
    const auto workers = static_cast<std::size_t>(layout.stations[i].workers);
    const std::size_t waiting = loads.stations[i] < full_load ? stable_queue : overloaded_queue;
    queues_.push_back({.workers = workers, .limit = workers + waiting});
  }
  for (const ControllerLayout& controller : layout.controllers) {
    schedule_entry(controller.entry, controller.arrivals, 0);
  }
  planes_.resize(layout.devices.size());
  for (std::size_t i = 0; i < layout.devices.size(); ++i) {
    const Device& device = layout.devices[i];
    if (std::holds_alternative<PollingSwitch>(device.description.plane)) continue;
    if (std::holds_alternative<BufferedSwitch>(device.description.plane)) {
      planes_[i] = std::make_unique<BufferedPlane>(layout, i, calendar_, random_, tally_);
    }
    schedule_entry(device.entry, entering_rate(device.description), 0);
  }
  cores_.reserve(layout.cores.size());
  for (std::size_t i = 0; i < layout.cores.size(); ++i) {
    cores_.emplace_back(layout, i, loads.cores[i], options.count_rounds,
                        derive_seed(options.seed, i), tally_);
  }
}

void Engine::clear_tally() {
  tally_.seconds = 0;
  tally_.streams.assign(layout_.streams.size(), {.latency = Histogram(deadline_)});
  tally_.stations.assign(layout_.stations.size(), StationTally{});
  tally_.switches.assign(layout_.devices.size(), {});
  for (std::size_t i = 0; i < layout_.cores.size(); ++i) {
    tally_.cores[i] = {.rings = std::vector<RingTally>(layout_.cores[i].rings.size())};
  }
}

void Engine::advance(double seconds) {
  now_ += seconds;
  tally_.seconds += seconds;
  for (std::size_t i = 0; i < cores_.size(); ++i) {
    if (cores_[i].misses().empty()) run_core(i);
  }
  while (!calendar_.empty() && calendar_.top().time < now_) {
    Event event = calendar_.top();
    calendar_.pop();
    while (take_step(event)) {
    }
  }
  for (PollingCore& core : cores_) core.flush();
  for (const auto& plane : planes_) {
    if (plane) plane->integrate(now_);
  }
}

void Engine::schedule_entry(std::uint32_t step, double rate, double now) {
  if (rate > 0) calendar_.push({.time = now + random_.exponential() / rate, .step = step});
}

const Route* Engine::choose(const std::vector<Route>& routes) {
  if (routes.empty()) return nullptr;
  if (routes.front().share == 1) return routes.data();
  double left = random_.uniform();
  for (const Route& route : routes) {
    left -= route.share;
    if (left < 0) return &route;
  }
  return nullptr;
}

bool Engine::take_step(Event& event) {
  const Step& step = layout_.steps[event.step];
  switch (step.action) {
    case Action::enter_fifo: {
      const Device& device = layout_.devices[step.place];
      schedule_entry(event.step, std::get<FifoSwitch>(device.description.plane).arrivals,
                     event.time);
      const Route* route = choose(device.routes);
      // Rounding can leave the shares short of 1.
      if (route == nullptr) route = device.routes.data();
      event.born = event.time;
      event.step = route->step;
      event.stream = static_cast<std::uint32_t>(route->target);
      return true;
    }
    case Action::enter_controller:
      schedule_entry(event.step, layout_.controllers[step.place].arrivals, event.time);
      event.stream = no_stream;
      break;
    case Action::join:
      join(event);
      return false;
    case Action::finish:
      finish(event, step);
      break;
    case Action::forward:
      if (const Route* link = choose(layout_.devices[step.place].forward)) {
        ++tally_.switches[link->target].forwarded;
        event.step = link->step;
        return true;
      }
      [[fallthrough]];
    case Action::leave:
      leave(event);
      return false;
    case Action::vanish:
      return false;
    case Action::request:
      hand_over_misses(step.place);
      run_core(step.place);
      return false;
    case Action::enter_buffered:
      schedule_entry(event.step, layout_.streams[layout_.devices[step.place].first_stream].arrivals,
                     event.time);
      planes_[step.place]->enter(event.time);
      return false;
    case Action::asic_done:
      planes_[step.place]->asic_done(event.time);
      return false;
    case Action::processor_done:
      planes_[step.place]->processor_done(event.time);
      return false;
    case Action::come_back:
      planes_[step.place]->come_back(event, step.held);
      return false;
  }
  ++event.step;
  return true;
}

double Engine::StationQueue::serve(double now, double service) {
  if (workers == 1) return free_at[0] = std::max(free_at[0], now) + service;
  if (free_at.size() < workers && free_at.front() > now) {
    free_at.push_back(now);
  } else {
    std::ranges::pop_heap(free_at, std::greater{});
  }
  const double done = free_at.back() = std::max(free_at.back(), now) + service;
  std::ranges::push_heap(free_at, std::greater{});
  return done;
}

std::optional<double> Engine::join(Event& event) {
  const Step& step = layout_.steps[event.step];
  StationQueue& queue = queues_[step.place];
  StationTally& counts = tally_.stations[step.place];
  event.service = step.service.draw(random_);
  ++counts.offered;
  if (!step.held) counts.open_work += event.service;
  if (queue.saturated && event.stream != no_stream && event.born > -HUGE_VAL) {
    tally_.streams[event.stream].latency.add_unbounded();
    event.born = -HUGE_VAL;
  }
  if (queue.present >= queue.limit && !step.held) {
    ++counts.shed;
    if (event.stream != no_stream) ++tally_.streams[event.stream].shed;
    return std::nullopt;
  }
  ++queue.present;

  event.joined = event.time;
  event.time = queue.serve(event.time, event.service);
  ++event.step;
  calendar_.push(event);
  return event.time;
}

void Engine::finish(const Event& event, const Step& step) {
  const std::size_t station = step.place;
  --queues_[station].present;
  StationTally& counts = tally_.stations[station];
  ++counts.served;
  counts.first_arrivals += step.first_arrival ? 1 : 0;
  counts.misses += step.misses ? 1 : 0;
  counts.requests += step.requests;
  counts.busy += event.service;
  counts.busy_squared += event.service * event.service;
  counts.stay += event.time - event.joined;
  if (station < layout_.controllers.size()) counts.latency.add(event.time - event.joined);
}

void Engine::leave(const Event& event) {
  StreamTally& stream = tally_.streams[event.stream];
  ++stream.delivered;
  if (event.born > -HUGE_VAL) stream.latency.add(event.time - event.born);
}

void Engine::run_core(std::size_t index) {
  PollingCore& core = cores_[index];
  core.run(now_);
  if (core.misses().empty()) return;
  calendar_.push({.time = core.missed_at(), .step = layout_.cores[index].request});
}

void Engine::hand_over_misses(std::size_t index) {
  PollingCore& core = cores_[index];
  const std::size_t device = layout_.cores[index].device;
  for (const Miss& miss : core.misses()) {
    Event request{.time = core.missed_at(),
                  .born = miss.born,
                  .step = layout_.devices[device].whole_request,
                  .stream = static_cast<std::uint32_t>(miss.stream)};
    if (const auto back = join(request)) core.expect(miss.ring, {*back, request.born});
    ++tally_.switches[device].misses;
  }
  core.misses().clear();
}

}  // namespace sojourn::sim
