#include "model/applicability.hpp"

#include <set>

#include <fmt/core.h>

#include "sojourn/error.hpp"

namespace sojourn {
namespace {

[[noreturn]] void refuse(const std::string& key, Method method, std::string_view limit) {
  throw InputError(key,
                   fmt::format("method {} {}; auto has no such limit", name_of(method), limit));
}

std::string_view kind_described_by(Method method) {
  if (method == Method::vacation) return "polling";
  return method == Method::qbd ? "buffered" : "fifo";
}

/// Singh's chains hold one switch and its own exponential controller.
void check_chains(const Network& network) {
  std::set<std::string_view> asked;
  for (const auto& [name, device] : network.switches) {
    if (device.miss == 0) continue;
    if (!asked.insert(device.controller).second) {
      refuse("switches." + name + ".controller", Method::qbd, "allows one switch on a controller");
    }
    const Controller& controller = network.controllers.at(device.controller);
    const std::string key = "controllers." + device.controller;
    if (controller.service.scv != 1) {
      refuse(key + ".service.scv", Method::qbd, "needs exponential service, scv 1");
    }
    if (controller.arrivals > 0) {
      refuse(key + ".arrivals", Method::qbd, "allows no requests from other switches");
    }
  }
}

}  // namespace

void check_applicable(const Network& network) {
  const Method method = network.method;
  if (method == Method::automatic) return;
  const std::string_view kind = kind_described_by(method);
  for (const auto& [name, device] : network.switches) {
    if (kind_of(device) == kind) continue;
    refuse("switches." + name + ".kind", method,
           fmt::format("describes {} switches, not {} ones", kind, kind_of(device)));
  }
  if (method == Method::vacation) return;
  for (const auto& [name, controller] : network.controllers) {
    if (controller.workers > 1)
      refuse("controllers." + name + ".workers", method, "allows one worker");
  }
  if (method == Method::qbd) check_chains(network);
}

}  // namespace sojourn
