#include "http/host.hpp"

#include <algorithm>
#include <array>

#include <arpa/inet.h>

#include "util/strings.hpp"

namespace sojourn::daemon::http {
namespace {

using AddressBytes = std::array<unsigned char, 16>;

constexpr AddressBytes loopback_v6{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1};
constexpr std::array<unsigned char, 13> loopback_mapped{0, 0, 0, 0,   0,   0,  0,
                                                        0, 0, 0, 255, 255, 127};

}  // namespace

std::string host_name(std::string_view header) {
  header = header.starts_with('[') ? header.substr(1, header.find(']') - 1)
                                   : header.substr(0, header.find(':'));
  if (header.ends_with('.')) header.remove_suffix(1);
  return lower_case(header);
}

bool names_loopback(const std::string& name) {
  AddressBytes bytes{};
  if (::inet_pton(AF_INET, name.c_str(), bytes.data()) == 1) return bytes[0] == 127;
  if (::inet_pton(AF_INET6, name.c_str(), bytes.data()) != 1)
    return name == "localhost" || name.ends_with(".localhost");
  return bytes == loopback_v6 ||
         std::equal(loopback_mapped.begin(), loopback_mapped.end(), bytes.begin());
}

bool names_private(const std::string& name) {
  AddressBytes bytes{};
  if (::inet_pton(AF_INET, name.c_str(), bytes.data()) == 1 ||
      ::inet_pton(AF_INET6, name.c_str(), bytes.data()) == 1)
    return true;
  // Kubernetes's services are under .svc or .svc.cluster.local.
  constexpr std::array domains{".localhost", ".local", ".internal", ".home.arpa", ".svc"};
  return name.find('.') == std::string::npos ||
         std::ranges::any_of(domains, [&](const char* domain) { return name.ends_with(domain); });
}

bool host_matches(std::string_view pattern, std::string_view name) {
  return pattern.starts_with('*') ? name.ends_with(pattern.substr(1)) : name == pattern;
}

}  // namespace sojourn::daemon::http
