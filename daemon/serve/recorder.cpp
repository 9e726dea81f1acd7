#include "serve/recorder.hpp"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <map>
#include <system_error>
#include <utility>

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "sojourn/error.hpp"
#include "util/clock.hpp"
#include "util/files.hpp"
#include "util/log.hpp"

namespace sojourn::daemon {
namespace {

constexpr std::size_t most_waiting_bytes = std::size_t{4} << 20U;
constexpr std::uint64_t most_reserved_bytes = std::uint64_t{64} << 20U;
constexpr std::streamoff longest_line = std::streamoff{256} << 20U;
constexpr double hung_seconds = 3;

/// The start of the file's last line, and that line without the NULs that a power cut leaves.
std::pair<std::streamoff, std::string> last_line(std::istream& file) {
  const std::streamoff size = file.seekg(0, std::ios::end).tellg();
  for (std::streamoff length = 4096;; length *= 16) {
    length = std::min(length, size);
    std::string tail(length, '\0');
    file.seekg(size - length).read(tail.data(), length);
    const std::size_t start = tail.find_last_of("\r\n") + 1;
    if (start == 0 && length < std::min(size, longest_line)) continue;
    return {size - length + static_cast<std::streamoff>(start),
            tail.substr(start, tail.find_last_not_of('\0') + 1 - start)};
  }
}

/// Makes an existing recording end in a whole line, so that appending keeps it readable.
void repair(const std::string& path) {
  std::error_code error;
  if (!std::filesystem::is_regular_file(path, error) || std::filesystem::is_empty(path, error))
    return;
  std::fstream file(path, std::ios::in | std::ios::out | std::ios::binary);
  if (!file) return;
  const int first = file.peek();
  const auto [start, line] = last_line(file);
  const auto refusal = [&] { return InputError("", "exists and is not a recording", path); };
  if (first != '{' && (start > 0 || !line.empty())) throw refusal();
  if (start == file.tellg()) return;
  try {
    parse_counters(line);
    std::filesystem::resize_file(path, start + line.size());
    // On a full disk the line must go, or the next would be joined to it.
    if (!file.seekp(0, std::ios::end).put('\n').flush()) std::filesystem::resize_file(path, start);
  } catch (const InputError&) {
    if (!line.starts_with(std::string_view(R"({"time":)").substr(0, line.size()))) throw refusal();
    log(Level::warn, path + ": dropping a last line that was cut short");
    std::filesystem::resize_file(path, start);
  }
}

/// Where links lead, so that it can be rotated. Those to a descriptor, as /dev/stdout, stay.
std::string behind_links(std::filesystem::path path) {
  std::error_code error;
  for (int hop = 0; hop < 16 && std::filesystem::is_symlink(path, error); ++hop) {
    if (path.native().starts_with("/dev/") || path.native().starts_with("/proc/")) break;
    path = path.parent_path() / std::filesystem::read_symlink(path);
  }
  return path;
}

/// The rotated parts of a recording, by their numbers.
std::map<int, std::filesystem::path> parts_of(const std::string& path) {
  const std::filesystem::path whole = std::filesystem::absolute(path);
  std::map<int, std::filesystem::path> parts;
  for (const auto& entry : std::filesystem::directory_iterator(whole.parent_path())) {
    if (const auto number = part_number(entry.path().filename(), whole.filename()))
      parts[*number] = entry.path();
  }
  return parts;
}

/// A recording must not fill the disk that the state and the switch's own database are on.
bool disk_is_short(int file) {
  struct statvfs disk{};
  if (::fstatvfs(file, &disk) != 0) return false;
  const std::uint64_t size = disk.f_blocks * disk.f_frsize;
  return disk.f_bavail * disk.f_frsize < std::min(size / 10, most_reserved_bytes);
}

}  // namespace

std::optional<int> part_number(const std::string& name, const std::string& whole) {
  const std::size_t digits = whole.size() + 1;
  if (!name.starts_with(whole + ".") || name.size() != digits + 6 ||
      name.find_first_not_of("0123456789", digits) != std::string::npos)
    return std::nullopt;
  return std::stoi(name.substr(digits));
}

/// After it is made, only the scribe's thread writes to it.
class Recorder::File {
 public:
  explicit File(RecorderSettings settings);
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File() { ::close(file_); }

  const std::string& path() const { return settings_.path; }
  void write(std::string_view line);

 private:
  bool open();
  void reopen();
  void rotate();
  void append(std::string_view line);

  RecorderSettings settings_;
  int file_ = -1;
  bool failing_ = false;
  bool displaced_ = false;
};

Recorder::File::File(RecorderSettings settings) : settings_(std::move(settings)) {
  settings_.path = behind_links(settings_.path);
  std::error_code error;
  // Opening a pipe waits for its reader.
  if (std::filesystem::is_fifo(path(), error)) return;
  repair(path());
  if (!open() && errno != ENOSPC && errno != EDQUOT)
    throw InputError("", "cannot be written: " + std::generic_category().message(errno), path());
}

bool Recorder::File::open() {
  file_ = ::open(settings_.path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
  return file_ >= 0;
}

/// Where no recording can be begun under its name, the old file serves until it is gone or full.
void Recorder::File::reopen() {
  const int old = file_;
  try {
    repair(path());
    if (!open()) throw std::system_error(errno, std::generic_category());
  } catch (const std::runtime_error& error) {
    file_ = old;
    struct stat status{};
    if (::fstat(old, &status) != 0 || status.st_nlink == 0 ||
        std::cmp_greater_equal(status.st_size, settings_.most_bytes))
      throw;
    if (!std::exchange(displaced_, true))
      log(Level::warn, fmt::format("{}: recording into the moved file: {}", path(), error.what()));
    return;
  }
  ::close(old);
  displaced_ = false;
  log(Level::info, path() + " was moved or removed, and is begun anew");
}

void Recorder::File::rotate() {
  auto parts = parts_of(settings_.path);
  const int number = parts.empty() ? 1 : parts.rbegin()->first + 1;
  std::string part = fmt::format("{}.{:06}", settings_.path, number);
  if (std::filesystem::exists(part))
    throw std::system_error(EEXIST, std::generic_category(), "no number is left for a part");
  std::filesystem::rename(settings_.path, part);
  parts[number] = std::move(part);
  ::close(std::exchange(file_, -1));
  for (; settings_.keep > 0 && parts.size() > settings_.keep; parts.erase(parts.begin()))
    std::filesystem::remove(parts.begin()->second);
}

void Recorder::File::append(std::string_view line) {
  if (file_ < 0 && !open()) throw std::system_error(errno, std::generic_category());
  const off_t start = ::lseek(file_, 0, SEEK_END);
  if (start > 0 && disk_is_short(file_))
    throw std::system_error(ENOSPC, std::generic_category(), "the rest of the disk is left free");
  for (std::string_view rest = line; !rest.empty();) {
    const ssize_t written = ::write(file_, rest.data(), rest.size());
    if (written < 0 && errno == EINTR) continue;
    if (written <= 0) {
      const int cause = errno;
      const bool torn = rest.size() < line.size() && ::ftruncate(file_, start) != 0;
      throw std::system_error(cause, std::generic_category(),
                              torn ? "the last line is cut short" : "cannot write");
    }
    rest.remove_prefix(written);
  }
}

void Recorder::File::write(std::string_view line) {
  try {
    if (file_ >= 0 && !is_open_as(path(), file_)) reopen();
    // A pipe has no size, and a link such as /dev/stdout is not the daemon's to rename.
    const off_t size = ::lseek(file_, 0, SEEK_END);
    if (size > 0 && size + line.size() > settings_.most_bytes && is_open_as(path(), file_) &&
        std::filesystem::is_regular_file(std::filesystem::symlink_status(settings_.path)))
      rotate();
    append(line);
    if (std::exchange(failing_, false)) log(Level::info, settings_.path + ": recording again");
  } catch (const std::runtime_error& error) {
    if (!std::exchange(failing_, true))
      log(Level::error,
          fmt::format("{}: samples are not being recorded: {}", settings_.path, error.what()));
  }
}

Recorder::Recorder(RecorderSettings settings)
    : file_(std::make_shared<File>(std::move(settings))), scribe_(hung_seconds) {}

void Recorder::write(const Counters& counters) {
  const bool caught_up = scribe_.await_room(most_waiting_bytes / 2, 0);
  if (caught_up) waited_ = 0;
  const double start = now();
  const bool room =
      caught_up ||
      (!dropping_ && scribe_.await_room(most_waiting_bytes, std::max(hung_seconds - waited_, 0.0)));
  waited_ += now() - start;
  if (std::exchange(dropping_, !room) == room) {
    log(room ? Level::info : Level::error,
        file_->path() +
            (room ? ": recording again"
                  : ": samples are not being recorded: a write hangs or the disk is too slow"));
  }
  if (!room) return;
  std::string line = to_json(counters) + "\n";
  const std::size_t bytes = line.size();
  scribe_.post([file = file_, line = std::move(line)] { file->write(line); }, bytes);
}

}  // namespace sojourn::daemon
