#include "serve/recorder.hpp"

#include <filesystem>
#include <fstream>
#include <system_error>

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include "sojourn/error.hpp"
#include "util/log.hpp"

namespace sojourn::daemon {
namespace {

/// Makes an existing recording end in a whole line, so that appending keeps it readable.
void repair(const std::string& path) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error) || std::filesystem::is_empty(path, error))
    return;
  std::fstream file(path, std::ios::in | std::ios::out | std::ios::binary);
  if (!file) return;
  if (file.peek() != '{') throw InputError("", "exists and is not a recording", path);
  std::streamoff end = file.seekg(0, std::ios::end).tellg();
  std::string tail;
  for (; end > 0 && file.seekg(end - 1).peek() != '\n'; --end)
    tail += static_cast<char>(file.peek());
  if (tail.empty()) return;
  try {
    parse_counters(std::string(tail.rbegin(), tail.rend()));
    file.seekp(0, std::ios::end).put('\n');
  } catch (const InputError&) {
    if (!std::string(tail.rbegin(), tail.rend())
             .starts_with(std::string(R"({"time":)").substr(0, tail.size()))) {
      throw InputError("", "exists and is not a recording", path);
    }
    log(Level::warn, path + ": dropping a last line that was cut short");
    std::filesystem::resize_file(path, end);
  }
}

}  // namespace

Recorder::Recorder(std::string path) : path_(std::move(path)) {
  repair(path_);
  file_ = ::open(path_.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
  if (file_ < 0)
    throw InputError("", "cannot be written: " + std::generic_category().message(errno), path_);
}

Recorder::~Recorder() {
  ::close(file_);
}

void Recorder::write(const Counters& counters) {
  const std::string line = to_json(counters) + "\n";
  const off_t start = ::lseek(file_, 0, SEEK_END);
  std::string_view rest = line;
  while (!rest.empty()) {
    const ssize_t written = ::write(file_, rest.data(), rest.size());
    if (written < 0 && errno == EINTR) continue;
    if (written <= 0) break;
    rest.remove_prefix(written);
  }
  if (!rest.empty()) {
    const std::string cause = std::generic_category().message(errno);
    const bool torn = rest.size() < line.size() && ::ftruncate(file_, start) != 0;
    if (!failing_)
      log(Level::error, fmt::format("{}: samples are not being recorded: {}{}", path_, cause,
                                    torn ? "; the last line is cut short" : ""));
  } else if (failing_) {
    log(Level::info, path_ + ": recording again");
  }
  failing_ = !rest.empty();
}

}  // namespace sojourn::daemon
