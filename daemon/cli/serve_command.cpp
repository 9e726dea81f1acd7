#include <cstdlib>
#include <utility>

#include "cli/commands.hpp"
#include "serve/doubts.hpp"
#include "serve/serve.hpp"
#include "sources/demo.hpp"
#include "util/log.hpp"
#include "util/reading.hpp"

namespace sojourn::daemon {
namespace {

document::Node load_root(const ServeOptions& options) {
  if (!options.file.empty()) return load_document(options.file);
  return options.demo ? document::parse_yaml(demo_configuration(), "demo") : document::Node{};
}

Config load_config(const ServeOptions& options, const document::Node& root) {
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
  bool had_settings = false;
  const auto load = [&] {
    if (std::exchange(started, true) && options.file == "-")
      throw InputError("", "standard input cannot be read again");
    const document::Node root = load_root(options);
    // A full disk or a failed template leaves such a file, and the defaults ask for no token.
    const bool empty = root.kind == document::Node::Kind::empty;
    if (empty && had_settings)
      throw InputError("", "the file is empty; to return to the defaults, write {}", options.file);
    Config config = load_config(options, root);
    for (const std::string& doubt : doubts_about(root, options.file)) log(Level::warn, doubt);
    had_settings = !empty;
    return config;
  };
  const auto most_bytes = static_cast<std::uint64_t>(options.record_megabytes * (1U << 20U));
  serve(load, {state_dir(options), {options.record, most_bytes, options.record_keep}});
}

}  // namespace sojourn::daemon
