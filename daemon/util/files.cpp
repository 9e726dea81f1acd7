#include "util/files.hpp"

#include <array>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <system_error>

#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include "sojourn/error.hpp"
#include "sojourn/text.hpp"
#include "util/strings.hpp"

namespace sojourn::daemon {
namespace {

using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

File open(const std::string& path, const char* mode, std::FILE* standard) {
  if (path == "-") return {standard, [](std::FILE*) { return 0; }};
  return {std::fopen(path.c_str(), mode), [](std::FILE* file) { return std::fclose(file); }};
}

}  // namespace

std::string read_file(const std::string& path, std::size_t most_megabytes) {
  const File file = open(path, "rbe", stdin);
  std::string text;
  std::array<char, 16384> buffer{};
  while (file && std::feof(file.get()) == 0 && std::ferror(file.get()) == 0) {
    text.append(buffer.data(), std::fread(buffer.data(), 1, buffer.size(), file.get()));
    if (text.size() > most_megabytes << 20U) {
      throw InputError("", fmt::format("larger than {} MB", most_megabytes), path);
    }
  }
  if (!file || std::ferror(file.get()) != 0) {
    throw InputError("", "cannot be read: " + std::generic_category().message(errno), path);
  }
  return text;
}

std::string read_secret(const std::string& path, const std::string& key) {
  std::error_code error;
  // Such a path may be the secret itself, pasted into the wrong place, and is not repeated.
  if (path != "-" && !path.starts_with('/') && !std::filesystem::exists(path, error)) {
    throw InputError(key, fmt::format("names no file in the working folder, {}; give the path of "
                                      "the file that holds the secret",
                                      printable(std::filesystem::current_path(error).string())));
  }
  std::string secret(trim(decode_text(read_file(path, 1), path)));
  if (secret.empty()) throw InputError("", "holds no token or password", path);
  if (printable(secret) != secret)
    throw InputError("", "must hold the secret alone, on one line", path);
  return secret;
}

void write_file(const std::string& path, std::string_view text) {
  const File file = open(path, "wbe", stdout);
  if (!file || std::fwrite(text.data(), 1, text.size(), file.get()) != text.size() ||
      std::fflush(file.get()) != 0) {
    throw std::system_error(errno, std::generic_category(),
                            "cannot write " + (path == "-" ? "the output" : path));
  }
}

void replace_file(const std::string& path, std::string_view text) {
  const std::string fresh = path + ".new";
  const File file = open(fresh, "wbe", stdout);
  if (!file || std::fwrite(text.data(), 1, text.size(), file.get()) != text.size() ||
      std::fflush(file.get()) != 0 || ::fsync(::fileno(file.get())) != 0 ||
      std::rename(fresh.c_str(), path.c_str()) != 0) {
    const int cause = errno;
    std::remove(fresh.c_str());
    throw std::system_error(cause, std::generic_category(), "cannot write " + fresh);
  }
  // Until the folder is on the disk too, a power cut may bring back the old content.
  const std::string folder = std::filesystem::absolute(path).parent_path();
  if (const File entries = open(folder, "rbe", stdin)) ::fsync(::fileno(entries.get()));
}

bool is_open_as(const std::string& path, int descriptor) {
  struct stat named{};
  struct stat held{};
  return ::stat(path.c_str(), &named) == 0 && ::fstat(descriptor, &held) == 0 &&
         named.st_dev == held.st_dev && named.st_ino == held.st_ino;
}

}  // namespace sojourn::daemon
