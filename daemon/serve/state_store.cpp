#include "serve/state_store.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <ctime>
#include <system_error>
#include <utility>

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <unistd.h>
#include <zlib.h>

#include "sojourn/document.hpp"
#include "sojourn/error.hpp"
#include "util/clock.hpp"
#include "util/files.hpp"
#include "util/log.hpp"
#include "util/strings.hpp"
#include "util/wall_clock.hpp"

namespace sojourn::daemon {
namespace {

constexpr std::size_t most_state_megabytes = 4096;
constexpr double hung_save_seconds = 10;

using PauseField = std::pair<const char*, double ActuatorMemory::*>;
constexpr auto pause_fields =
    std::to_array<PauseField>({{"cool_at", &ActuatorMemory::cool_at},
                               {"retry_at", &ActuatorMemory::retry_at},
                               {"resume_at", &ActuatorMemory::resume_at},
                               {"raise_at", &ActuatorMemory::raise_at},
                               {"lower_at", &ActuatorMemory::lower_at},
                               {"confirm_by", &ActuatorMemory::confirm_by}});

std::string checksum_line(std::string_view text) {
  const auto* bytes = reinterpret_cast<const Bytef*>(text.data());
  return fmt::format("{{\"crc32\":\"{:08x}\"}}\n", crc32_z(0, bytes, text.size()));
}

/// Empty if it is hidden.
std::string boot_id() {
  try {
    return std::string(trim(read_file("/proc/sys/kernel/random/boot_id", 1)));
  } catch (const InputError&) {
    return "";
  }
}

double uptime() {
  timespec time{};
  ::clock_gettime(CLOCK_BOOTTIME, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

std::string clock_json() {
  const std::string boot = quote_json(boot_id());
  const double time = now();
  return fmt::format(R"({{"time":{},"wall":{},"boot":{},"uptime":{}}})", time, time + wall_step(),
                     boot, uptime());
}

/// What to add to the saved times. The wall clock may have been stepped while the last daemon ran
/// or since, so within one boot the uptime says how long ago the save was.
double clock_shift(const document::Value& saved) {
  const auto read = [&](const char* key) { return saved.at(key).quantity(Unit::none); };
  const std::string boot = boot_id();
  const bool same_boot = !boot.empty() && boot == saved.at("boot").node().text;
  const double passed = same_boot ? uptime() - read("uptime") : now() + wall_step() - read("wall");
  const double shift = now() - std::max(passed, 0.0) - read("time");
  return std::abs(shift) < 1 ? 0 : shift;
}

std::string own_line(const DaemonState& own) {
  std::string actuators;
  for (const auto& [name, memory] : own.actuators) {
    actuators += fmt::format("{}{}:{{\"subject\":{}", actuators.empty() ? "" : ",",
                             quote_json(name), quote_json(memory.subject));
    if (memory.setting) actuators += ",\"setting\":" + quote_json(*memory.setting);
    for (const auto& [key, time] : pause_fields) {
      if (std::isfinite(memory.*time)) actuators += fmt::format(",\"{}\":{}", key, memory.*time);
    }
    actuators += '}';
  }
  return fmt::format("{{\"shard\":{},\"actuators\":{{{}}},\"clock\":{}}}\n", quote_json(own.shard),
                     actuators, clock_json());
}

/// Also gives the shift of the clock, which it has applied.
std::pair<DaemonState, double> read_own_line(std::string_view line) {
  const document::Node root = document::parse_json(line);
  const document::Value value(root);
  DaemonState own{.shard = value.at("shard").name()};
  const auto clock = value.find("clock");
  const double shift = clock ? clock_shift(*clock) : 0;
  for (const document::Value& entry : value.at("actuators").entries()) {
    ActuatorMemory& memory = own.actuators[entry.key()];
    memory.subject = entry.at("subject").node().text;
    if (const auto setting = entry.find("setting")) memory.setting = setting->node().text;
    for (const auto& [key, time] : pause_fields) {
      entry.read(key, memory.*time, Unit::none);
      memory.*time += shift;
    }
  }
  return {std::move(own), shift};
}

std::string_view take_last_line(std::string_view& text) {
  const std::size_t start = text.size() < 2 ? 0 : text.rfind('\n', text.size() - 2) + 1;
  const std::string_view line = text.substr(start);
  text = text.substr(0, start);
  return line;
}

}  // namespace

/// Holds the folder's lock for as long as a write may be under way.
struct StateStore::Writer {
  explicit Writer(std::filesystem::path own) : folder(std::move(own)) {}
  Writer(const Writer&) = delete;
  Writer& operator=(const Writer&) = delete;
  ~Writer() { ::close(lock); }

  /// Also after the folder was emptied or removed, when another daemon may have taken it.
  void hold_lock() {
    const std::string name = folder / "lock";
    if (is_open_as(name, lock)) return;
    std::error_code error;
    std::filesystem::create_directories(folder, error);
    const int fresh = error ? -1 : ::open(name.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (fresh < 0) {
      const std::string cause = error ? error.message() : std::generic_category().message(errno);
      throw InputError("", "cannot hold the state: " + cause, folder);
    }
    if (::flock(fresh, LOCK_EX | LOCK_NB) != 0) {
      const int cause = errno;
      ::close(fresh);
      throw InputError("",
                       cause == EWOULDBLOCK
                           ? "another sojourn keeps its state here; give each its own --state-dir"
                           : "cannot be locked: " + std::generic_category().message(cause),
                       folder);
    }
    ::close(std::exchange(lock, fresh));
  }

  void write(const std::string& path, std::string_view text) {
    try {
      hold_lock();
      replace_file(path, text);
      if (std::exchange(failing, false)) log(Level::info, path + ": saving again");
    } catch (const std::runtime_error& error) {
      if (!std::exchange(failing, true))
        log(Level::error, fmt::format("the state is not being saved: {}", error.what()));
    }
  }

  std::filesystem::path folder;
  int lock = -1;
  bool failing = false;
};

StateStore::StateStore(std::filesystem::path folder)
    : folder_(std::move(folder)),
      path_(folder_ / "state.jsonl"),
      writer_(std::make_shared<Writer>(folder_)),
      scribe_(hung_save_seconds) {
  writer_->hold_lock();
}

void StateStore::set_aside(const std::string& suffix, const std::string& why) {
  std::error_code error;
  std::string aside = path_ + suffix;
  for (int number = 2; std::filesystem::exists(aside, error); ++number)
    aside = fmt::format("{}{}.{}", path_, suffix, number);
  std::filesystem::rename(path_, aside, error);
  writable_ = !error;
  log(Level::warn,
      fmt::format("{}: {}. Starting afresh; {}", path_, why,
                  error ? "it cannot be moved, so no state is saved: " + error.message()
                        : "it is kept as " + aside));
}

DaemonState StateStore::load(Advisor& advisor, const std::string& shard) {
  std::error_code error;
  if (!std::filesystem::exists(path_, error) && !error) return {shard};
  std::string file;
  try {
    file = read_file(path_, most_state_megabytes);
  } catch (const InputError& refusal) {
    writable_ = false;
    log(Level::warn, fmt::format("{}. Starting afresh, and saving no state", refusal.what()));
    return {shard};
  }
  try {
    if (const int version = version_of_state(file); version > state_version) {
      writable_ = false;
      log(Level::warn, fmt::format("{}: version {} is of a later sojourn, and is left as it is. "
                                   "Starting afresh, and saving no state",
                                   path_, version));
      return {shard};
    }
    std::string_view text = file;
    const std::string_view checksum = take_last_line(text);
    if (checksum != checksum_line(text)) throw InputError("", "its checksum is wrong");
    const auto [own, shift] = read_own_line(take_last_line(text));
    if (own.shard == shard) {
      advisor.restore(text, shift);
      log(Level::info, "restored the state from " + path_);
      return own;
    }
    set_aside(".other-shard", fmt::format("it is of shard {}, and this is {}", own.shard, shard));
  } catch (const InputError& damage) {
    set_aside(".damaged", fmt::format("damaged ({})", damage.what()));
  }
  return {shard};
}

void StateStore::save(std::string advisor_state, const DaemonState& own) {
  if (!writable_) return;
  std::string& text = advisor_state;
  text += own_line(own);
  text += checksum_line(text);
  const bool hanging = scribe_.busy_seconds() > hung_save_seconds;
  if (!std::exchange(hanging_, hanging) && hanging)
    log(Level::error, "the state is not being saved: a write hangs in " + folder_.string());
  scribe_.supersede(
      [writer = writer_, path = path_, text = std::move(text)] { writer->write(path, text); });
}

}  // namespace sojourn::daemon
