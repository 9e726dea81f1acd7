#include "state/state.hpp"

#include <fmt/core.h>

#include "estimate/count_fields.hpp"
#include "sojourn/error.hpp"
#include "state/archive.hpp"
#include "state/fields.hpp"

namespace sojourn {
namespace {

Counters layout_of(const std::string& name, SwitchCounters sample) {
  drop_counts(sample);
  sample.notes.clear();
  sample.incomplete = false;
  sample.flows = sample.flow_limit = sample.time = std::nullopt;
  if (sample.cores) {
    for (auto& [id, core] : *sample.cores) drop_counts(core);
  }
  for (auto& [id, port] : sample.ports) {
    drop_counts(port);
    std::erase_if(port.queues, [&](const QueueCounters& queue) {
      return !sample.cores || !sample.cores->contains(queue.core);
    });
    for (QueueCounters& queue : port.queues) queue = {.core = queue.core, .pinned = queue.pinned};
  }
  return {.switches = {{name, std::move(sample)}}};
}

Counters layout_of(const std::string& name, const ControllerCounters& sample) {
  return {.controllers = {{name, {.workers = sample.workers}}}};
}

template <class Part>
bool is_readable(const Part& part) {
  JsonWriter json(false);
  Saver<StateFields> keep(json);
  keep("", part);
  return keep.readable();
}

/// Absurd counters can take a value out of its range. The part that holds it is then left out, to
/// be learnt again, since it would make the whole state unreadable.
template <class Estimator>
std::string learnt_of(const Tracked<Estimator>& tracked, bool wary = false) {
  JsonWriter json(false);
  json.open_map();
  Saver<StateFields> keep(json);
  keep("received", tracked.estimator.timeline().received());
  if (!wary || is_readable(tracked.estimator)) keep("fit", tracked.estimator);
  if (!wary || is_readable(tracked.advice)) keep("advice", tracked.advice);
  json.close();
  return keep.readable() ? json.take() : learnt_of(tracked, true);
}

template <class Estimator>
void save_each(const std::map<std::string, Tracked<Estimator>>& devices, std::string& state) {
  for (const auto& [name, tracked] : devices) {
    if (!tracked.counted()) continue;
    const auto& timeline = tracked.estimator.timeline();
    Counters layout = layout_of(name, *timeline.last());
    layout.time = timeline.time();
    state += to_json(layout) + '\n' + learnt_of(tracked) + '\n';
  }
}

template <class Estimator, class Sample>
void resume(Tracked<Estimator>& tracked, Sample layout, double time, std::string_view learnt,
            double clock_shift) {
  if (tracked.counted()) throw InputError("", "this device stands twice");
  const document::Node root = document::parse_json(learnt);
  const document::Value value(root);
  value.allow({"received", "fit", "advice"});
  Loader<StateFields> keep(value);
  double received = time;
  tracked.advice = {};
  keep("received", received);
  keep("fit", tracked.estimator);
  keep("advice", tracked.advice);
  for (auto& [name, knob] : tracked.advice.knobs) knob.inherit(clock_shift);
  tracked.advice.load.shift_clock(clock_shift);
  tracked.estimator.timeline().resume(std::move(layout), time, received + clock_shift);
}

class Lines {
 public:
  explicit Lines(std::string_view text) : rest_(text) {}

  bool done() const { return rest_.empty(); }
  int number() const { return number_; }
  std::string_view next() {
    ++number_;
    const std::size_t end = rest_.find('\n');
    if (end == std::string_view::npos) throw InputError("", "the state is cut short");
    const std::string_view line = rest_.substr(0, end);
    rest_.remove_prefix(end + 1);
    return line;
  }

 private:
  std::string_view rest_;
  int number_ = 0;
};

}  // namespace

int version_of_state(std::string_view state) {
  const document::Node root = document::parse_json(state.substr(0, state.find('\n')));
  const document::Value version = document::Value(root).at("sojourn_state");
  if (version.whole() < 1) version.fail("must be 1 or more");
  return version.whole();
}

std::string save_devices(const Devices& devices) {
  std::string state = fmt::format("{{\"sojourn_state\":{}}}\n", state_version);
  save_each(devices.switches, state);
  save_each(devices.controllers, state);
  return state;
}

void restore_devices(Devices& devices, std::string_view state, double clock_shift) {
  Lines lines(state);
  try {
    if (const int version = version_of_state(lines.next()); version > state_version) {
      throw InputError("sojourn_state",
                       fmt::format("version {} is of a later sojourn; this reads up to {}", version,
                                   state_version));
    }
    while (!lines.done()) {
      Counters layout = parse_counters(lines.next());
      if (layout.switches.size() + layout.controllers.size() != 1)
        throw InputError("", "expected the sample of one device");
      for (auto& [name, sample] : layout.switches)
        resume(devices.track_switch(name), std::move(sample), layout.time, lines.next(),
               clock_shift);
      for (auto& [name, sample] : layout.controllers)
        resume(devices.track_controller(name), std::move(sample), layout.time, lines.next(),
               clock_shift);
    }
  } catch (const InputError& error) {
    throw InputError(error.key(), error.cause(), fmt::format("line {}", lines.number()));
  }
}

}  // namespace sojourn
