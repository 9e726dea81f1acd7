#include <algorithm>

#include <fmt/core.h>

#include "cli/commands.hpp"
#include "cli/warn.hpp"
#include "serve/config.hpp"
#include "serve/doubts.hpp"
#include "serve/serve.hpp"
#include "sojourn/network_file.hpp"
#include "sojourn/visible.hpp"
#include "sojourn/work.hpp"
#include "util/files.hpp"
#include "util/reading.hpp"

namespace sojourn::daemon {

void run_check(const CheckOptions& options) {
  const document::Node root = load_document(options.file);
  const document::Value value(root, options.file);
  if (root.kind == document::Node::Kind::empty) value.fail("the file is empty");
  const Config config = read_config(root, options.file);
  const auto is_daemons = [&](std::string_view key) {
    const auto section = value.find(key);
    const auto on_solves = [](const auto& entry) { return entry.key().starts_with("solve_"); };
    return section && (key != "limits" || !std::ranges::all_of(section->entries(), on_solves));
  };
  const bool for_daemon = options.serve ||
                          (!value.find("switches") && !value.find("controllers")) ||
                          std::ranges::any_of(daemon_sections(), is_daemons);
  if (for_daemon) {
    check_stated(config, root, options.file);
    try {
      check_web_files(config.web);
    } catch (const InputError& error) {
      // No failure, since a file is often checked away from the host that has the secrets.
      warn(fmt::format("serve would not start here: {}", error.what()));
    }
  } else {
    const Network network =
        read_network(root, {.file_name = options.file, .other_sections = {"limits"}});
    const WorkLimits limits = read_work_limits(root);
    reading(value, [&] { require_within(limits, work_to_predict(network), "a prediction"); });
    // Only a named method can refuse a valid network.
    if (network.method != Method::automatic)
      reading(options.file, [&] { return predict_within(no_work_limits, network); });
  }
  std::ranges::for_each(doubts_about(root, options.file), warn);
  const std::size_t switches = config.stated.switches.size();
  const std::size_t controllers = config.stated.controllers.size();
  const char* use = for_daemon ? "configuration" : "network";
  write_file(
      "-", options.json
               ? fmt::format(R"({{"valid": true, "use": "{}", "switches": {}, "controllers": {}}})"
                             "\n",
                             use, switches, controllers)
               : fmt::format("{}: a valid {} (switches: {}, controllers: {})\n",
                             visible(options.file), use, switches, controllers));
}

}  // namespace sojourn::daemon
