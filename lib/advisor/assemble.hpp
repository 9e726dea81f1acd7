#pragma once

#include <map>
#include <set>
#include <string>

#include "estimate/fit.hpp"

namespace sojourn {

struct Fits {
  std::map<std::string, SwitchFit> switches;
  std::map<std::string, ControllerFit> controllers;
};

/// The fitted devices joined into valid networks.
struct Assembly {
  Variants<Network> network;
  /// Switches whose packets pass something that is not fitted, and why. An instant controller
  /// stands in for it, so their load is right and their latency is not.
  std::map<std::string, std::string> blind;
  /// The names of those stand-ins.
  std::set<std::string> stand_ins;
};

/// `stated` supplies the method, objectives and functions.
Assembly assemble(const Fits& fits, const Network& stated);

/// The estimate without stand-ins and the switches that need them.
Network whole_part(const Assembly& assembly);

/// The share of a switch's packets that its stated functions send through it again.
double function_returns(const Network& stated, const Switch& device);

}  // namespace sojourn
