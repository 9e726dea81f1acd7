#include "sources/ovs/rpc.hpp"

#include <utility>

#include <fmt/core.h>

#include "sojourn/error.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon::ovs {
namespace {

// A thousand vhost ports with eight queues each take about 10 MB.
constexpr std::size_t largest_reply = std::size_t{64} << 20U;
constexpr int most_other_messages = 100;
constexpr std::size_t longest_refusal = 300;

/// Where the JSON string ends that runs through `from`, if it has ended.
std::size_t closing_quote(std::string_view json, std::size_t from) {
  for (std::size_t at = json.find('"', from); at != json.npos; at = json.find('"', at + 1)) {
    const std::size_t backslashes = at - 1 - json.find_last_not_of('\\', at - 1);
    if (backslashes % 2 == 0) return at;
  }
  return json.npos;
}

/// Nothing if the message is not the reply to `id`.
std::optional<document::Node> result_of(std::string message, std::string_view method, int id) {
  std::optional<std::string> plain = take_text_result(message);
  document::Node root = document::parse_json(message);
  const document::Value reply(root);
  // The server's own requests need no answer. It sends no echo on a Unix socket unless told to.
  if (reply.find("method") || reply.at("id").node().number != id) return std::nullopt;
  if (const auto error = reply.find("error");
      error && error->node().kind != document::Node::Kind::empty) {
    const bool detailed = error->node().kind == document::Node::Kind::map;
    const std::string_view cause = trim((detailed ? error->at("error") : *error).node().text);
    throw Refusal(fmt::format("{}: {}", method, printable(cause.substr(0, longest_refusal))));
  }
  const auto result = &reply.at("result").node() - root.children.data();
  if (plain) root.children[result].text = *std::move(plain);
  return std::move(root.children[result]);
}

}  // namespace

std::optional<std::string> take_text_result(std::string& reply) {
  constexpr std::string_view key = R"("result":")";
  const std::size_t found = std::string_view(reply).substr(0, 64).find(key);
  if (found == reply.npos || reply.find_first_of("{[", 1) < found) return std::nullopt;
  const std::size_t start = found + key.size();
  const std::size_t end = closing_quote(reply, start);
  if (end == reply.npos) return std::nullopt;
  std::string_view rest = std::string_view(reply).substr(start, end - start);
  std::string text;
  text.reserve(rest.size());
  for (std::size_t at = rest.find('\\'); at != rest.npos; at = rest.find('\\')) {
    if (rest[at + 1] != 'n') return std::nullopt;
    text.append(rest.substr(0, at)) += '\n';
    rest.remove_prefix(at + 2);
  }
  text += rest;
  reply.erase(start, end - start);
  return text;
}

std::optional<std::string> Framer::next() {
  while (scanned_ < buffer_.size()) {
    if (quoted_) {
      const std::size_t end = closing_quote(buffer_, scanned_);
      quoted_ = end == std::string::npos;
      scanned_ = quoted_ ? buffer_.size() : end + 1;
      continue;
    }
    const char c = buffer_[scanned_++];
    if (c == '{') {
      ++depth_;
    } else if (depth_ == 0) {
      if (!trim({&c, 1}).empty()) throw std::runtime_error("the answer is not JSON-RPC");
    } else if (c == '"') {
      quoted_ = true;
    } else if (c == '}' && --depth_ == 0) {
      std::string object = std::exchange(buffer_, buffer_.substr(scanned_));
      object.resize(std::exchange(scanned_, 0));
      return object;
    }
  }
  return std::nullopt;
}

std::string quote_exactly(std::string_view text) {
  std::string json = "\"";
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    const bool plain = byte >= ' ' && c != '"' && c != '\\';
    json += plain ? std::string(1, c) : fmt::format("\\u{:04x}", byte);
  }
  return json + '"';
}

std::string RpcClient::receive(std::string_view method, std::size_t& received) {
  while (received <= largest_reply) {
    try {
      if (auto text = framer_.next()) return *std::move(text);
    } catch (const std::runtime_error& error) {
      throw std::runtime_error(fmt::format("{}: {}", method, error.what()));
    }
    const std::string_view bytes = socket_.receive(method);
    received += bytes.size();
    framer_.append(bytes);
  }
  throw std::runtime_error(
      fmt::format("{}: the answer is larger than {} MB", method, largest_reply >> 20U));
}

document::Node RpcClient::call(std::string_view method, std::string_view params) {
  const int id = next_id_++;
  socket_.send(method, fmt::format(R"({{"id":{},"method":"{}","params":{}}})", id, method, params));
  std::size_t received = 0;
  for (int passed = 0; passed <= most_other_messages; ++passed) {
    try {
      if (auto result = result_of(receive(method, received), method, id)) return *std::move(result);
    } catch (const InputError& error) {
      throw std::runtime_error(
          fmt::format("{}: the answer is not JSON-RPC ({})", method, error.what()));
    }
  }
  throw std::runtime_error(fmt::format("{}: messages keep coming, but not its answer", method));
}

}  // namespace sojourn::daemon::ovs
