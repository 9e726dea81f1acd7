#pragma once

#include <string>
#include <type_traits>
#include <vector>

#include "sojourn/document.hpp"
#include "sojourn/error.hpp"

namespace sojourn::daemon {

/// Runs `read`, and gives any complaint that it makes a place: the name of a flag or file, or a
/// value of a document, under which the complaint's own key is then looked up.
template <class Place, class Read>
auto reading(const Place& place, Read read) {
  try {
    return read();
  } catch (const InputError& error) {
    if constexpr (std::is_same_v<Place, document::Value>) {
      place.nearest(error.key()).fail(error.cause());
    } else {
      throw InputError(error.key(), error.cause(), place);
    }
  }
}

/// The items of a list, or else the value itself.
inline std::vector<document::Value> one_or_more(const document::Value& value) {
  return value.node().kind == document::Node::Kind::list ? value.items() : std::vector{value};
}

}  // namespace sojourn::daemon
