#include <cstdlib>
#include <utility>

#include <fmt/core.h>

#include "cli/commands.hpp"
#include "serve/serve.hpp"
#include "sources/demo.hpp"
#include "util/log.hpp"
#include "util/reading.hpp"

namespace sojourn::daemon {
namespace {

Config load_config(const ServeOptions& options) {
  document::Node root;
  if (options.demo) root = document::parse_yaml(demo_configuration(), "demo");
  if (!options.file.empty()) root = load_document(options.file);
  Config config = read_config(root, options.file);
  if (options.demo) config.sources["demo"] = make_demo_source();
  if (options.listen_address) {
    config.web.listen_address =
        reading("--web.listen-address", [&] { return parse_address(*options.listen_address); });
  }
  if (options.interval) {
    config.interval = reading("--interval", [&] {
      return check_interval(parse_quantity(*options.interval, Unit::seconds));
    });
  }
  if (options.shard) config.shard = reading("--shard", [&] { return parse_shard(*options.shard); });
  if (config.shard.count > 1) {
    log(Level::info,
        fmt::format("this daemon is shard {}/{}", config.shard.index, config.shard.count));
  }
  apply_shard(config);
  check_stated(config, root, options.file);
  return config;
}

std::string state_dir(const ServeOptions& options) {
  if (options.state_dir || options.demo) return options.state_dir.value_or("");
  // systemd's, which may be a list.
  const char* given = std::getenv("STATE_DIRECTORY");
  const std::string folders = given != nullptr ? given : "";
  return folders.substr(0, folders.find(':'));
}

}  // namespace

void run_serve(const ServeOptions& options) {
  bool started = false;
  const auto load = [&] {
    if (std::exchange(started, true) && options.file == "-")
      throw InputError("", "standard input cannot be read again");
    return load_config(options);
  };
  const auto most_bytes = static_cast<std::uint64_t>(options.record_megabytes * (1U << 20U));
  serve(load, {state_dir(options), {options.record, most_bytes, options.record_keep}});
}

}  // namespace sojourn::daemon
