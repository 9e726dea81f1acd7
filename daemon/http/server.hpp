#pragma once

#include <functional>
#include <memory>
#include <string>

#include "http/message.hpp"

namespace sojourn::daemon::http {

/// Must not block. With `patient` it may return nothing, and is then asked again a moment later.
using Handler = std::function<std::optional<Response>(const Request& request, bool patient)>;

/// An HTTP/1.1 server on the thread that runs it.
class Server {
 public:
  /// Listens at once; an empty host means every address. Throws std::runtime_error.
  Server(const std::string& host, int port);
  ~Server();

  /// Such as `127.0.0.1:19470`, with the port that was chosen for port 0.
  std::string address() const;
  bool loopback_only() const;

  /// Serves until SIGTERM or SIGINT.
  void run(Handler handler);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// Whether a host name or address, as in a Host header, can only mean this machine.
bool names_loopback(std::string_view host);

}  // namespace sojourn::daemon::http
