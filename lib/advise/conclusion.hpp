#pragma once

// What the sizings of all knobs share.

#include <string>

#include "advise/outcome.hpp"
#include "advise/resize.hpp"

namespace sojourn {

/// The report of one switch after a change to it.
template <class Plane, class Change>
SwitchReport evaluate(Network network, const std::string& name, Change change) {
  change(std::get<Plane>(network.switches.at(name).plane));
  return std::move(predict_any(std::move(network)).switches.at(name));
}

std::string plural(int count, std::string_view noun);

/// `subject` is the value in words, and `remedy` what would help if no value does.
Sizing conclude(int present, int value, const Outcome& outcome, const Outcome& limits,
                const std::string& subject, std::string_view remedy);

}  // namespace sojourn
