#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace sojourn::daemon {

/// All of a file, or of standard input for "-". Throws InputError with the name and the cause.
std::string read_file(const std::string& path, std::size_t most_megabytes);

/// A token or password, without the blanks around it, from the file that the configuration's `key`
/// names. Throws InputError if there is none.
std::string read_secret(const std::string& path, const std::string& key);

/// Writes a file, or standard output for "-". Throws std::system_error.
void write_file(const std::string& path, std::string_view text);

/// Gives a file new content at once, even across a power cut. Throws std::system_error, and then
/// leaves it as it was.
void replace_file(const std::string& path, std::string_view text);

/// False once the open file has been renamed, removed or replaced.
bool is_open_as(const std::string& path, int descriptor);

}  // namespace sojourn::daemon
