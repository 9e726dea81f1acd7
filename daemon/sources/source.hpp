#pragma once

#include <memory>
#include <stop_token>
#include <string>

#include "sojourn/counters.hpp"
#include "sojourn/document.hpp"

namespace sojourn::daemon {

class Share;

struct Reading {
  Counters counters;
  /// What the operator should know about a read that worked, if anything.
  std::string remark;
};

/// Something that is polled for counters. Each runs on a thread of its own, so it may block.
class Source {
 public:
  virtual ~Source() = default;

  /// Throws any std::exception to say why it failed. Must return soon after `stop` is requested.
  virtual Reading read(const std::stop_token& stop) = 0;

  /// Says, before the first read, that only these devices will be kept, so others need not be read.
  virtual void expect(const Share& /*share*/) {}

  /// Whether its mapping may give a device this name. Other sources name theirs after themselves.
  virtual bool may_map(const std::string& /*name*/, bool /*controller*/) const { return false; }
};

/// An entry's `timeout` in seconds. Throws InputError.
double read_timeout(const document::Value& entry, double otherwise);

/// The source that an entry of `sources` describes, by its `kind`. Opens nothing yet.
/// Throws InputError.
std::unique_ptr<Source> make_source(const document::Value& entry);

}  // namespace sojourn::daemon
