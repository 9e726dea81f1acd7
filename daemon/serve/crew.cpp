#include "serve/crew.hpp"

#include "actuator/actuator.hpp"
#include "sources/screen.hpp"
#include "util/clock.hpp"

namespace sojourn::daemon {
namespace {

void poll(const std::stop_token& stop, const std::string& name, Source& source, double interval,
          Engine& engine) {
  std::mutex mutex;
  std::condition_variable_any pause;
  // The second read comes early, so that the first figures do too.
  for (double wait = std::min(interval, 1.0); !stop.stop_requested(); wait = interval) {
    const double start = now();
    try {
      Reading reading = screen(source.read(stop));
      if (!stop.stop_requested()) engine.source_read(name, std::move(reading), now() - start);
    } catch (const std::exception& error) {
      if (!stop.stop_requested()) engine.source_failed(name, error.what(), now() - start);
    }
    // A switch that is slow to answer is busy, and gets some peace between reads.
    std::unique_lock lock(mutex);
    pause.wait_for(lock, stop, duration(std::max(start + wait - now(), wait / 2)),
                   [] { return false; });
  }
}

void act(const std::stop_token& stop, const std::string& name, const Config& config, Engine& engine,
         const std::stop_token& ending) {
  Actuator actuator(name, config.actuators.at(name), engine.actuator_memory(name), ending);
  std::mutex mutex;
  std::condition_variable_any pause;
  std::shared_ptr<const Published> published;
  while ((published = engine.published_after(published, stop))) {
    // It must not act on a report that was made for other objectives.
    if (!engine.follows_configuration(*published)) continue;
    actuator.follow(published->status.report, config.advisor_options().stale_after, stop);
    engine.actuator_stepped(name, actuator.status(), actuator.memory());
    // A flood of pushes must not become one of OVSDB reads.
    std::unique_lock lock(mutex);
    pause.wait_for(lock, stop, duration(std::min(config.interval / 2, 1.0)), [] { return false; });
  }
}

}  // namespace

Crew::Crew(const Config& config, Engine& engine, const std::stop_token& ending) {
  for (const auto& entry : config.sources) {
    sources_.emplace_back([&](const std::stop_token& stop) {
      poll(stop, entry.first, *entry.second, config.interval, engine);
    });
  }
  for (const auto& entry : config.actuators) {
    actuators_.emplace_back([&, ending](const std::stop_token& stop) {
      act(stop, entry.first, config, engine, ending);
    });
  }
}

Crew::~Crew() {
  // All of a kind at once, so that their delays do not add up. Sources go on while a program ends.
  for (std::vector<std::jthread>* threads : {&actuators_, &sources_}) {
    for (std::jthread& thread : *threads) thread.request_stop();
    threads->clear();
  }
}

}  // namespace sojourn::daemon
