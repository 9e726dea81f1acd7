#include "serve/access.hpp"

#include <algorithm>
#include <array>

#include <openssl/evp.h>

#include "http/host.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon {
namespace {

/// Takes the same time wherever the first difference lies.
bool same_secret(std::string_view given, std::string_view secret) {
  std::size_t difference = given.size() ^ secret.size();
  for (std::size_t i = 0; i < given.size(); ++i) {
    difference |= static_cast<unsigned char>(given[i] ^ secret[i % secret.size()]);
  }
  return difference == 0;
}

bool begins_in_any_case(std::string_view text, std::string_view lower) {
  return lower_case(text.substr(0, lower.size())) == lower;
}

/// What follows `scheme` in the Authorization header.
std::string credentials(const http::Request& request, std::string_view scheme) {
  const std::string header = request.header("authorization");
  if (!begins_in_any_case(header, scheme)) return "";
  return std::string(trim(std::string_view(header).substr(scheme.size())));
}

std::string basic_password(const http::Request& request) {
  const std::string coded = credentials(request, "basic ");
  std::string plain(coded.size(), '\0');
  if (EVP_DecodeBlock(reinterpret_cast<unsigned char*>(plain.data()),
                      reinterpret_cast<const unsigned char*>(coded.data()),
                      static_cast<int>(coded.size())) < 0)
    return "";
  plain.erase(plain.find_last_not_of('\0') + 1);
  const std::size_t colon = plain.find(':');
  return colon == std::string::npos ? "" : plain.substr(colon + 1);
}

/// Over plain HTTP a browser sends no Sec-Fetch headers, and a script may change some of the
/// others. It cannot change Connection, which curl and Go's clients leave out.
bool may_be_browser(const http::Request& request) {
  const auto sent = [&](const char* name) { return request.headers.contains(name); };
  return begins_in_any_case(request.header("connection"), "keep-alive") ||
         begins_in_any_case(request.header("user-agent"), "mozilla") ||
         std::ranges::any_of(std::array{"accept-language", "origin", "referer", "sec-fetch-site"},
                             sent);
}

http::Response challenge(const char* message, const char* scheme) {
  http::Response response = http::error_response(401, message);
  response.headers["WWW-Authenticate"] = scheme;
  return response;
}

}  // namespace

std::optional<http::Response> refuse_host(const http::Request& request, const Access& access) {
  // A page can reach this port under its own site's name, by changing what that resolves to.
  if (!request.headers.contains("host")) return std::nullopt;
  const std::string name = http::host_name(request.header("host"));
  const auto matches = [&](const std::string& pattern) {
    return http::host_matches(pattern, name);
  };
  if (http::names_loopback(name) || (access.hosts && std::ranges::any_of(*access.hosts, matches)))
    return std::nullopt;
  if (access.loopback_only) {
    return http::error_response(
        403, "on loopback, the Host header must be localhost, a loopback address or in web.hosts");
  }
  // The page's name has neither the certificate nor the password.
  const bool exposed =
      access.hosts || (request.to_loopback && !access.tls && !access.token_for_reads);
  if (!exposed || http::names_private(name) || !may_be_browser(request)) return std::nullopt;
  return http::error_response(403,
                              "to open this in a browser under this name, add it to web.hosts");
}

std::optional<http::Response> refuse_push(const http::Request& request, const Access& access) {
  // Browsers add these to every POST, and any page may make one.
  if (request.headers.contains("origin") || request.headers.contains("sec-fetch-site"))
    return http::error_response(403, "web pages may not push counters");
  // An old browser's form has only a Referer, and cannot claim to be JSON. Other clients may send
  // any type, as curl does by default.
  const std::string type = request.header("content-type");
  if (begins_in_any_case(type, "multipart/") ||
      (request.headers.contains("referer") && !begins_in_any_case(type, "application/json")))
    return http::error_response(415, "send the sample itself as the body, as application/json");
  if (!access.token.empty()) {
    // Never the password, which a browser remembers and sends by itself.
    if (same_secret(credentials(request, "bearer "), access.token)) return std::nullopt;
    return challenge("a push needs the bearer token of web.token_file", "Bearer");
  }
  if (request.local || access.open_push) return std::nullopt;
  return http::error_response(
      403, "pushes from other hosts need web.token_file, or web.open_push: true");
}

std::optional<http::Response> refuse_read(const http::Request& request, const Access& access) {
  // Another port of this host is `same-site`. Links and frames show their page nothing, but frames
  // could keep the what-if busy.
  const std::string site = request.header("sec-fetch-site");
  const bool harmless =
      request.header("sec-fetch-dest") == "document" ||
      (request.header("sec-fetch-mode") == "navigate" && request.path != "/api/v1/what-if");
  if ((site == "cross-site" || site == "same-site") && !harmless)
    return http::error_response(403, "other sites' pages may link to this, but not read it");
  if (!access.token_for_reads || same_secret(credentials(request, "bearer "), access.token) ||
      same_secret(basic_password(request), access.token))
    return std::nullopt;
  return challenge("reading needs the token of web.token_file, as a bearer token or a password",
                   R"(Basic realm="sojourn", charset="UTF-8")");
}

}  // namespace sojourn::daemon
