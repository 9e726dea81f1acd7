#include "serve/serve.hpp"

#include <csignal>

#include <fmt/core.h>

#include "serve/crew.hpp"
#include "serve/hangup.hpp"
#include "serve/routes.hpp"
#include "sojourn/error.hpp"
#include "sojourn/network_file.hpp"
#include "util/files.hpp"
#include "util/log.hpp"

namespace sojourn::daemon {
namespace {

std::string token_of(const WebSettings& web) {
  return web.token_file.empty() ? "" : read_secret(web.token_file, "web.token_file");
}

Access access_of(const Config& config, const http::Server& server) {
  const WebSettings& web = config.web;
  return {.loopback_only = server.loopback_only(),
          .token = token_of(web),
          .open_push = web.open_push,
          .token_for_reads = web.token_for_reads,
          .requests_per_second = config.limits.requests_per_second,
          .tls = !web.cert_file.empty(),
          .hosts = web.hosts};
}

http::Certificate certificate_of(const WebSettings& web) {
  return web.cert_file.empty() ? nullptr : http::load_certificate(web.cert_file, web.key_file);
}

std::shared_ptr<const Actuation> actuation_of(const Config& config) {
  if (config.actuators.empty()) return nullptr;
  Actuation actuation;
  for (const auto& [name, actuator] : config.actuators) {
    const std::string& device = actuator.device;
    auto& reporters = (actuator.controller ? actuation.controllers : actuation.switches)[device];
    for (const auto& [own, source] : config.sources) {
      if (device == own || device.starts_with(own + "-") ||
          source->may_map(device, actuator.controller))
        reporters.push_back(own);
    }
  }
  for (const auto& [name, device] : config.stated.switches) {
    if (!device.controller.empty()) actuation.stated_links.emplace(name, device.controller);
  }
  return std::make_shared<const Actuation>(std::move(actuation));
}

EngineSettings engine_settings(const Config& config) {
  EngineSettings settings{.interval = config.interval,
                          .forget_after = config.advice.forget_after,
                          .metrics = config.metrics,
                          .check_push = config.check_push,
                          .shard = fmt::format("{}/{}", config.shard.index, config.shard.count),
                          .limits = config.limits,
                          .stale_after = config.advisor_options().stale_after,
                          .actuation = actuation_of(config)};
  for (const auto& [name, source] : config.sources) settings.sources.insert(name);
  for (const auto& [name, actuator] : config.actuators) {
    settings.actuators.insert(name);
    if (actuator.kind == ActuatorSettings::Kind::ovs) settings.reserved.insert(actuator.device);
  }
  return settings;
}

/// Nothing if the running one will do, which then keeps its rates and its calm period.
std::optional<Advisor> next_advisor(const Config& running, const Config& next) {
  if (next.web.listen_address.host != running.web.listen_address.host ||
      next.web.listen_address.port != running.web.listen_address.port)
    throw InputError("web.listen_address", "changes only with a restart");
  if (next.web.cert_file.empty() != running.web.cert_file.empty())
    throw InputError("web.cert_file", "TLS is turned on or off only with a restart");
  if (next.shard.index != running.shard.index || next.shard.count != running.shard.count)
    throw InputError("shard", "changes only with a restart");
  if (next.advisor_options() == running.advisor_options() &&
      to_yaml(next.stated) == to_yaml(running.stated))
    return std::nullopt;
  return Advisor(next.stated, next.advisor_options());
}

}  // namespace

void check_web_files(const WebSettings& web) {
  token_of(web);
  certificate_of(web);
}

void serve(const std::function<Config()>& load, const Storage& storage) {
  hold_hangups();
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  // Were it inherited as ignored, an actuator's program would have no exit status.
  std::signal(SIGCHLD, SIG_DFL);
  Config config = load();
  if (config.shard.count > 1) {
    log(Level::info,
        fmt::format("this daemon is shard {}/{}", config.shard.index, config.shard.count));
  }
  http::Server server(config.web.listen_address.host, config.web.listen_address.port);
  Guarded<Access> access(access_of(config, server));
  server.present(certificate_of(config.web));
  server.budget(config.request_megabytes, config.answer_megabytes);
  auto store =
      storage.state_dir.empty() ? nullptr : std::make_unique<StateStore>(storage.state_dir);
  auto recorder =
      storage.recording.path.empty() ? nullptr : std::make_unique<Recorder>(storage.recording);
  Engine engine(Advisor(config.stated, config.advisor_options()), engine_settings(config),
                std::move(recorder), std::move(store));
  log(Level::info, fmt::format("sojourn {} is listening on {}://{}", SOJOURN_VERSION,
                               config.web.cert_file.empty() ? "http" : "https", server.address()));

  std::stop_source ending;
  auto crew = std::make_unique<Crew>(config, engine, ending.get_token());
  const std::jthread reloader = on_hangup([&] {
    try {
      Config next = load();
      Access next_access = access_of(next, server);
      http::Certificate certificate = certificate_of(next.web);
      std::optional<Advisor> advisor = next_advisor(config, next);
      if (next.web.token_file.empty() && !config.web.token_file.empty())
        log(Level::warn, "web.token_file is gone, so no token is asked for any more");
      crew.reset();
      engine.reconfigure(std::move(advisor), engine_settings(next));
      access.set(std::move(next_access));
      server.present(std::move(certificate));
      server.budget(next.request_megabytes, next.answer_megabytes);
      config = std::move(next);
      // Sources that waited for a slow refit would make their devices stale.
      crew = std::make_unique<Crew>(config, engine, ending.get_token());
      engine.await_settled();
      log(Level::info, "reloaded the configuration");
    } catch (const std::exception& error) {
      log(Level::error, fmt::format("the configuration stays as it was: {}", error.what()));
    }
    if (!crew) crew = std::make_unique<Crew>(config, engine, ending.get_token());
  });
  server.run(make_routes(engine, access));
  log(Level::info, "stopping");
  ending.request_stop();
}

}  // namespace sojourn::daemon
