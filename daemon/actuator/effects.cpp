#include "actuator/effects.hpp"

#include <array>
#include <csignal>
#include <system_error>
#include <utility>

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "sojourn/error.hpp"
#include "sources/ovs/ovsdb.hpp"
#include "sources/ovs/rpc.hpp"
#include "util/clock.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon {
namespace {

constexpr std::string_view mask_key = "pmd-cpu-mask";
constexpr int swap_attempts = 3;
constexpr std::size_t kept_output = 400;
constexpr int poll_milliseconds = 20;
constexpr double grace_seconds = 1;

/// The one row of the Open_vSwitch table.
ovs::Settings read_row(ovs::RpcClient& client) {
  ovs::Settings row = ovs::parse_settings(client.call("transact", ovs::select_settings()));
  if (row.version.empty()) throw std::runtime_error("the database is not initialised");
  return row;
}

/// A condition cannot ask that a key be absent, so the `wait` is for the row's version.
std::string swap_transaction(const ovs::Settings& row, const std::string& mask) {
  const std::string pair =
      mask.empty() ? "" : fmt::format(R"(["{}",{}])", mask_key, ovs::quote_exactly(mask));
  return fmt::format(
      R"(["Open_vSwitch",{{"op":"wait","table":"Open_vSwitch","timeout":0,"where":[],)"
      R"("columns":["_version"],"until":"==","rows":[{{"_version":["uuid",{}]}}]}},)"
      R"({{"op":"mutate","table":"Open_vSwitch","where":[],"mutations":[)"
      R"(["other_config","delete",["set",["{}"]]],["other_config","insert",["map",[{}]]]]}},)"
      R"({{"op":"comment","comment":"sojourn: actuator"}}])",
      quote_json(row.version), mask_key, pair);
}

/// A program in a process group of its own, which does not outlive this unless it has exited.
class Child {
 public:
  explicit Child(std::vector<std::string>& arguments) {
    std::array<int, 2> pipe{};
    if (::pipe2(pipe.data(), O_CLOEXEC) != 0)
      throw std::system_error(errno, std::generic_category(), "pipe");
    const int error = spawn(arguments, pipe[1]);
    ::close(pipe[1]);
    if (error != 0) {
      ::close(pipe[0]);
      throw std::system_error(error, std::generic_category(), arguments.front());
    }
    pipe_ = pipe[0];
  }
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;

  ~Child() {
    if (!ending()) {
      ::kill(-pid_, SIGTERM);
      await(grace_seconds, {});
      ::kill(-pid_, SIGKILL);
    }
    ::waitpid(pid_, nullptr, 0);
    if (pipe_ >= 0) ::close(pipe_);
  }

  /// How it ended, if it did in time.
  std::optional<siginfo_t> await(double seconds, const std::stop_token& stop) {
    const double deadline = now() + seconds;
    while (now() < deadline && !stop.stop_requested()) {
      const bool ended = ending().has_value();
      if (!read_some(ended ? 0 : poll_milliseconds) && ended) break;
    }
    return ending();
  }

  /// The end of what it wrote.
  const std::string& output() const { return output_; }

 private:
  int spawn(std::vector<std::string>& arguments, int output) {
    std::vector<char*> pointers(arguments.size() + 1);
    for (std::size_t i = 0; i < arguments.size(); ++i) pointers[i] = arguments[i].data();
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&files, output, STDERR_FILENO);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    // It must inherit neither the daemon's sockets nor the signals that the daemon ignores or
    // holds.
    posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);
    sigset_t signals;
    sigfillset(&signals);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &signals);
    sigemptyset(&signals);
    posix_spawnattr_setsigmask(&attributes, &signals);
    posix_spawnattr_setflags(
        &attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK);
    const int error =
        ::posix_spawn(&pid_, pointers.front(), &files, &attributes, pointers.data(), environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    return error;
  }

  /// Leaves it unreaped, so that its id cannot pass to another process.
  std::optional<siginfo_t> ending() const {
    siginfo_t info{};
    ::waitid(P_PID, pid_, &info, WEXITED | WNOHANG | WNOWAIT);
    return info.si_pid == 0 ? std::nullopt : std::optional(info);
  }

  bool read_some(int milliseconds) {
    pollfd ready{.fd = pipe_, .events = POLLIN, .revents = 0};
    if (::poll(&ready, 1, milliseconds) <= 0) return false;
    std::array<char, 4096> buffer{};
    const ssize_t size = ::read(pipe_, buffer.data(), buffer.size());
    if (size == 0) ::close(std::exchange(pipe_, -1));
    if (size <= 0) return false;
    output_.append(buffer.data(), size);
    if (output_.size() > kept_output) output_.erase(0, output_.size() - kept_output);
    return true;
  }

  pid_t pid_ = 0;
  int pipe_ = -1;
  std::string output_;
};

}  // namespace

std::string read_mask(const Database& database, const std::stop_token& stop) {
  ovs::RpcClient client(database.socket, database.timeout, stop);
  return read_row(client).cpu_mask;
}

void swap_mask(const Database& database, const std::string& expected, const std::string& mask,
               const std::stop_token& stop) {
  ovs::RpcClient client(database.socket, database.timeout, stop);
  for (int attempt = 1;; ++attempt) {
    const ovs::Settings row = read_row(client);
    if (row.cpu_mask != expected)
      throw std::runtime_error("someone else has just changed the mask");
    try {
      ovs::transaction_results(client.call("transact", swap_transaction(row, mask)));
      return;
    } catch (const InputError&) {
      // The switch itself writes other columns of the row.
      if (attempt == swap_attempts) throw;
    }
  }
}

void run_program(std::vector<std::string> arguments, double timeout, const std::stop_token& stop) {
  Child child(arguments);
  const std::optional<siginfo_t> ending = child.await(timeout, stop);
  if (ending && ending->si_code == CLD_EXITED && ending->si_status == 0) return;
  std::string cause = stop.stop_requested() ? "was ended, as the daemon stops"
                                            : fmt::format("did not end within {:g} s", timeout);
  if (ending)
    cause = fmt::format("{} {}", ending->si_code == CLD_EXITED ? "exited with" : "died of signal",
                        ending->si_status);
  for (const std::string_view line : split_lines(child.output())) {
    if (!trim(line).empty()) cause += fmt::format("; {}", trim(line));
  }
  throw std::runtime_error(fmt::format("{} {}", arguments.front(), cause));
}

}  // namespace sojourn::daemon
