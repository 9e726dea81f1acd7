#include "sources/screen.hpp"

#include <fmt/core.h>

#include "sojourn/error.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon {

Reading screen(Reading reading) {
  std::string first;
  const auto invalid = [&](const auto& device) {
    try {
      check_device(device.first, device.second);
      return false;
    } catch (const InputError& error) {
      if (first.empty()) first = error.what();
      return true;
    }
  };
  std::size_t dropped = std::erase_if(reading.counters.switches, invalid);
  dropped += std::erase_if(reading.counters.controllers, invalid);
  // The devices have passed one by one, which leaves the sample's own time.
  check_sample(Counters{.time = reading.counters.time});
  if (dropped > 0) {
    add_remark(
        reading.remark,
        fmt::format("{} left out: {}",
                    dropped == 1 ? "a device is" : fmt::format("{} devices are", dropped), first));
  }
  return reading;
}

}  // namespace sojourn::daemon
