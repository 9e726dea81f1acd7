#pragma once

#include "sources/source.hpp"

namespace sojourn::daemon::ovs {

/// Reads a local Open vSwitch's PMD threads over its own sockets, as the switch of the entry's
/// name. It only ever sends commands that change nothing.
std::unique_ptr<Source> make_source(const document::Value& entry);

}  // namespace sojourn::daemon::ovs
