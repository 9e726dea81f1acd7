#pragma once

#include <stdexcept>
#include <string>
#include <utility>

namespace sojourn {

/// Input that cannot be used. `what()` reads "place: key: cause", without the parts not known.
class InputError : public std::runtime_error {
 public:
  InputError(std::string key, std::string cause, const std::string& place = "")
      : std::runtime_error((place.empty() ? "" : place + ": ") + (key.empty() ? "" : key + ": ") +
                           cause),
        key_(std::move(key)),
        cause_(std::move(cause)) {}

  /// The dotted path of the offending value, such as `switches.vs.ring`.
  const std::string& key() const { return key_; }
  const std::string& cause() const { return cause_; }

 private:
  std::string key_;
  std::string cause_;
};

}  // namespace sojourn
