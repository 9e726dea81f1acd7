#include <algorithm>

#include <fmt/core.h>

#include "cli/commands.hpp"
#include "cli/flag.hpp"
#include "serve/config.hpp"
#include "sojourn/network_file.hpp"
#include "sojourn/predict.hpp"
#include "util/files.hpp"

namespace sojourn::daemon {

void run_check(const CheckOptions& options) {
  const document::Node root = load_document(options.file);
  const document::Value value(root, options.file);
  if (root.kind == document::Node::Kind::empty) value.fail("the file is empty");
  const Config config = read_config(root, options.file);
  const bool for_daemon =
      options.serve || (!value.find("switches") && !value.find("controllers")) ||
      std::ranges::any_of(daemon_sections(), [&](auto key) { return value.find(key).has_value(); });
  if (!for_daemon) {
    const Network network = read_network(root, {.file_name = options.file});
    // Only a named method can refuse a valid network.
    if (network.method != Method::automatic)
      reading(options.file, [&] { return predict(network); });
  }
  const std::size_t switches = config.stated.switches.size();
  const std::size_t controllers = config.stated.controllers.size();
  const char* use = for_daemon ? "configuration" : "network";
  write_file(
      "-", options.json
               ? fmt::format(R"({{"valid": true, "use": "{}", "switches": {}, "controllers": {}}})"
                             "\n",
                             use, switches, controllers)
               : fmt::format("{}: a valid {} (switches: {}, controllers: {})\n", options.file, use,
                             switches, controllers));
}

}  // namespace sojourn::daemon
