#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace sojourn::daemon::ovs {

struct PlainLine {
  int number = 0;
  std::string text;
  /// False for a last line without its line end.
  bool ended = true;
};

/// The lines of pasted text, without what terminals, mail, web pages and JSON add to it, and with
/// single spaces. Blank ones are left out. Any 8-bit code page will do, and so will a mix with
/// UTF-16. Throws InputError for broken UTF-16.
std::vector<PlainLine> plain_lines(std::string_view bytes, const std::string& file);

}  // namespace sojourn::daemon::ovs
