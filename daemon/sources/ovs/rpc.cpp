#include "sources/ovs/rpc.hpp"

#include <array>
#include <functional>
#include <utility>

#include <asio/io_context.hpp>
#include <asio/local/stream_protocol.hpp>
#include <asio/posix/stream_descriptor.hpp>
#include <asio/write.hpp>
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "util/clock.hpp"
#include "util/files.hpp"

namespace sojourn::daemon::ovs {
namespace {

// A thousand vhost ports with eight queues each take about 10 MB.
constexpr std::size_t largest_reply = std::size_t{64} << 20U;

}  // namespace

std::optional<std::string> Framer::next() {
  while (scanned_ < buffer_.size()) {
    const char c = buffer_[scanned_++];
    if (quoted_) {
      quoted_ = escaped_ || c != '"';
      escaped_ = !escaped_ && c == '\\';
    } else if (c == '{') {
      ++depth_;
    } else if (depth_ == 0) {
      if (!trim({&c, 1}).empty()) throw std::runtime_error("the answer is not JSON-RPC");
    } else if (c == '"') {
      quoted_ = true;
    } else if (c == '}' && --depth_ == 0) {
      std::string object = buffer_.substr(0, scanned_);
      buffer_.erase(0, std::exchange(scanned_, 0));
      return object;
    }
  }
  return std::nullopt;
}

struct RpcClient::Connection {
  Connection(double seconds, const std::stop_token& token)
      : timeout(seconds), stop(token), on_stop(token, [this] { io.stop(); }) {}

  /// Starts one operation and waits for it. After a failure the connection must not be used.
  template <class Start>
  std::size_t await(std::string_view what, std::chrono::steady_clock::time_point deadline,
                    Start start) {
    std::optional<asio::error_code> outcome;
    std::size_t bytes = 0;
    start([&](asio::error_code error, std::size_t size = 0) {
      outcome = error;
      bytes = size;
    });
    io.restart();
    if (!stop.stop_requested()) io.run_until(deadline);
    if (!outcome)
      throw std::runtime_error(fmt::format("{}: no answer within {:g} s", what, timeout));
    if (*outcome == asio::error::eof)
      throw std::runtime_error(fmt::format("{}: the connection was closed", what));
    if (*outcome) throw std::runtime_error(fmt::format("{}: {}", what, outcome->message()));
    return bytes;
  }

  std::chrono::steady_clock::time_point deadline() const {
    return std::chrono::steady_clock::now() + duration(timeout);
  }

  double timeout;
  asio::io_context io;
  asio::local::stream_protocol::socket socket{io};
  std::stop_token stop;
  std::stop_callback<std::function<void()>> on_stop;
  Framer framer;
  int next_id = 0;
};

RpcClient::RpcClient(const std::filesystem::path& socket, double timeout,
                     const std::stop_token& stop)
    : connection_(std::make_unique<Connection>(timeout, stop)) {
  Connection& link = *connection_;
  std::string address = socket.string();
  asio::posix::stream_descriptor folder(link.io);
  if (address.size() >= sizeof(sockaddr_un::sun_path) - 1) {
    // Too long for a socket address, so go through the folder's descriptor, as the server does.
    const int descriptor = ::open(socket.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor < 0) throw std::system_error(errno, std::generic_category(), address);
    folder.assign(descriptor);
    address = fmt::format("/proc/self/fd/{}/{}", descriptor, socket.filename().string());
  }
  link.await(socket.string(), link.deadline(),
             [&](auto done) { link.socket.async_connect(address, done); });
}

RpcClient::~RpcClient() = default;

document::Node RpcClient::call(std::string_view method, std::string_view params) {
  Connection& link = *connection_;
  const auto deadline = link.deadline();
  const int id = link.next_id++;
  const std::string request =
      fmt::format(R"({{"id":{},"method":"{}","params":{}}})", id, method, params);
  link.await(method, deadline,
             [&](auto done) { asio::async_write(link.socket, asio::buffer(request), done); });

  std::array<char, 16384> buffer{};
  while (link.framer.size() <= largest_reply) {
    const auto text = link.framer.next();
    if (!text) {
      const std::size_t size = link.await(method, deadline, [&](auto done) {
        link.socket.async_read_some(asio::buffer(buffer), done);
      });
      link.framer.append({buffer.data(), size});
      continue;
    }
    document::Node root = document::parse_json(*text);
    const document::Value reply(root);
    // The server's own requests, such as echo, need no answer on so short a connection.
    if (reply.find("method") || reply.at("id").node().number != id) continue;
    if (const auto error = reply.find("error");
        error && error->node().kind != document::Node::Kind::empty) {
      const bool detailed = error->node().kind == document::Node::Kind::map;
      throw Refusal(fmt::format("{}: {}", method,
                                trim((detailed ? error->at("error") : *error).node().text)));
    }
    const auto result = &reply.at("result").node() - root.children.data();
    return std::move(root.children[result]);
  }
  throw std::runtime_error(
      fmt::format("{}: the answer is larger than {} MB", method, largest_reply >> 20U));
}

int RpcClient::peer_pid() {
  ucred peer{};
  socklen_t size = sizeof peer;
  const int failed =
      ::getsockopt(connection_->socket.native_handle(), SOL_SOCKET, SO_PEERCRED, &peer, &size);
  return failed != 0 ? 0 : peer.pid;
}

}  // namespace sojourn::daemon::ovs
