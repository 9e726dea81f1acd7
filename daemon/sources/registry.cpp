#include <array>

#include "sources/ovs/source.hpp"
#include "sources/source.hpp"

namespace sojourn::daemon {
namespace {

struct Kind {
  std::string_view name;
  std::unique_ptr<Source> (*make)(const document::Value& entry);
};

constexpr auto kinds = std::to_array<Kind>({
    {"ovs", ovs::make_source},
});

}  // namespace

std::unique_ptr<Source> make_source(const document::Value& entry) {
  std::vector<std::string_view> names;
  names.reserve(kinds.size());
  for (const Kind& kind : kinds) names.push_back(kind.name);
  return kinds.at(entry.at("kind").choice(names)).make(entry);
}

}  // namespace sojourn::daemon
