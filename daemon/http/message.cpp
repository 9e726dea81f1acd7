#include "http/message.hpp"

#include <algorithm>
#include <utility>

#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/string_body.hpp>
#include <fmt/core.h>

#include "sojourn/text.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon::http {
namespace {

namespace beast = boost::beast;

constexpr std::size_t largest_head = std::size_t{16} << 10U;
// A thousand hosts with 64 queues each fit in one push.
constexpr std::size_t largest_body = std::size_t{16} << 20U;

Response refusal_for(const beast::error_code& error) {
  if (error == beast::http::error::body_limit)
    return error_response(413, "the body is larger than 16 MB");
  if (error == beast::http::error::header_limit)
    return error_response(431, "the headers are larger than 16 kB");
  return error_response(400, "not valid HTTP: " + error.message());
}

Request to_request(beast::http::request<beast::http::string_body> message) {
  const std::string target(message.target());
  Request request{.method = std::string(message.method_string()),
                  .path = target.substr(0, target.find('?')),
                  .body = std::move(message.body()),
                  .keep_alive = message.keep_alive() && message.version() >= 11};
  if (request.path.size() < target.size())
    request.query = parse_query(std::string_view(target).substr(request.path.size() + 1));
  for (const auto& field : message)
    request.headers[lower_case(std::string(field.name_string()))] = std::string(field.value());
  return request;
}

}  // namespace

Response text_response(int status, std::string text) {
  return {.status = status, .body = std::make_shared<const std::string>(std::move(text))};
}

Response error_response(int status, std::string_view message, std::string_view field) {
  Response response =
      text_response(status, fmt::format("{{\"error\": {}{}}}\n", quote_json(message),
                                        field.empty() ? "" : ", \"field\": " + quote_json(field)));
  response.content_type = "application/json";
  return response;
}

Response busy_response(int status, std::string_view cause) {
  Response response = error_response(status, fmt::format("{}; try again", cause));
  response.headers["Retry-After"] = "2";
  return response;
}

std::string serialize_head(const Response& response, bool keep_alive) {
  const auto reason =
      beast::http::obsolete_reason(static_cast<beast::http::status>(response.status));
  std::string head = fmt::format(
      "HTTP/1.1 {} {}\r\nContent-Type: {}\r\nContent-Length: {}\r\nX-Content-Type-Options: "
      "nosniff\r\nCache-Control: no-store\r\nCross-Origin-Resource-Policy: same-origin\r\n",
      response.status, std::string(reason), response.content_type, response.body->size());
  for (const auto& [name, value] : response.headers) head += fmt::format("{}: {}\r\n", name, value);
  return head + (keep_alive ? "\r\n" : "Connection: close\r\n\r\n");
}

struct RequestParser::State {
  State() {
    parser.header_limit(largest_head);
    parser.body_limit(largest_body);
  }

  beast::http::request_parser<beast::http::string_body> parser;
  bool continued = false;
};

RequestParser::RequestParser() : state_(std::make_unique<State>()) {}
RequestParser::~RequestParser() = default;

void RequestParser::reset() {
  state_ = std::make_unique<State>();
  unparsed_.clear();
}

bool RequestParser::idle() const {
  return unparsed_.empty() && !state_->parser.got_some();
}

RequestParser::Result RequestParser::next() {
  auto& parser = state_->parser;
  while (!parser.is_done() && !unparsed_.empty()) {
    // Beast 1.74 asserts on less than a whole last chunk, which is always still to come.
    constexpr std::string_view last_chunk = "0\r\n\r\n";
    if (parser.is_header_done() && parser.chunked() && unparsed_.size() < last_chunk.size()) break;
    beast::error_code error;
    unparsed_.erase(0, parser.put(boost::asio::buffer(unparsed_), error));
    if (error == beast::http::error::need_more) {
      // An endless chunk extension trips neither of the parser's own limits.
      if (unparsed_.size() > largest_head)
        return {.refusal = refusal_for(beast::http::error::header_limit)};
      break;
    }
    if (error) return {.refusal = refusal_for(error)};
  }
  if (parser.is_done())
    return {.request =
                to_request(std::exchange(state_, std::make_unique<State>())->parser.release())};
  const bool expects = parser.is_header_done() &&
                       beast::iequals(parser.get()[beast::http::field::expect], "100-continue");
  return {.send_continue = expects && !std::exchange(state_->continued, true)};
}

}  // namespace sojourn::daemon::http
