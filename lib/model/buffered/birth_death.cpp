#include "model/buffered/birth_death.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace sojourn::buffered {
namespace {

/// Stands in for no limit.
constexpr int longest = 1 << 20;
constexpr int most_lumps = 64;

/// Adds to the lump the packets that arrive at `rate` to find `count` ahead.
void join(Lump& lump, double rate, double count) {
  if (rate == 0) return;
  const double share = rate / (lump.rate + rate);
  const double distance = count - lump.mean;
  lump = {lump.rate + rate, lump.mean + share * distance,
          (1 - share) * (lump.variance + share * distance * distance)};
}

}  // namespace

BirthDeath simple_queue(double arrivals, double rate, std::optional<int> limit) {
  return {arrivals, [rate](int) { return rate; }, limit};
}

Range BirthDeath::reach(double tolerance) const {
  const int most = limit.value_or(longest);
  int likeliest = 0;
  while (likeliest < most && arrivals > rate(likeliest + 1)) {
    likeliest = steady_from && likeliest >= *steady_from ? most : likeliest + 1;
  }
  Range range{likeliest, likeliest};
  for (double odds = 1; odds > tolerance && range.high < most;)
    odds *= arrivals / rate(++range.high);
  for (double odds = 1; odds > tolerance && range.low > 0;) odds *= rate(range.low--) / arrivals;
  return range;
}

Stage BirthDeath::solve() const {
  const bool geometric_tail = !limit && steady_from;
  BirthDeath head = *this;
  if (geometric_tail) head.limit = steady_from;
  const auto [low, high] = head.reach(1e-140);
  std::vector<double> odds{1};
  for (int count = low + 1; count <= high; ++count)
    odds.push_back(odds.back() * arrivals / rate(count));
  const double peak = std::ranges::max(odds);

  Stage stage;
  const int width = (high - low) / most_lumps + 1;
  stage.found.resize((high - low) / width + 1);
  for (int count = low; count <= high; ++count) {
    const double weight = odds[count - low] / peak;
    if (count == limit) {
      stage.lost = weight;
    } else {
      join(stage.found[(count - low) / width], weight, count);
    }
  }
  if (geometric_tail && high == *steady_from) {
    const double beyond = arrivals / (rate(high) - arrivals);
    stage.found.push_back({odds.back() / peak * beyond, high + 1 + beyond, beyond * (1 + beyond)});
  }
  for (const Lump& lump : stage.found) {
    stage.admitted += lump.rate;
    stage.content += lump.rate * lump.mean;
  }
  const double total = stage.admitted + stage.lost;
  stage.content = (stage.content + stage.lost * limit.value_or(0)) / total;
  stage.low_edge = low == 0 ? odds.front() / peak / total : 0;
  stage.admitted *= arrivals / total;
  stage.lost *= arrivals / total;
  for (Lump& lump : stage.found) lump.rate *= arrivals / total;
  return stage;
}

}  // namespace sojourn::buffered
