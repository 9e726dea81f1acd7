#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "model/distribution.hpp"

namespace sojourn {
namespace {

/// No more parts than this are left as they are.
constexpr std::size_t few_parts = 12;
/// Parts are merged where mean plus deviation lies in the same step of a geometric grid, and they
/// are both narrow or both wide.
constexpr double steps_per_octave = 2;
constexpr int steps = 64;

/// The moments of a mixture about the mean of its first part.
struct Bin {
  double centre = 0;
  double least_shift = 0;
  double weight = 0;
  std::array<double, 3> moments{};

  void add(double share, double mean, double variance, double third, double shift) {
    if (weight == 0) centre = mean;
    least_shift = weight == 0 ? shift : std::min(least_shift, shift);
    const double offset = mean - centre;
    weight += share;
    moments[0] += share * offset;
    moments[1] += share * (variance + offset * offset);
    moments[2] += share * (third + offset * (3 * variance + offset * offset));
  }
};

}  // namespace

Distribution Distribution::condensed() const {
  if (parts_.size() <= few_parts) return *this;
  double finite = 0;
  double unit = 0;
  Distribution result;
  Part endless{.weight = 0};
  for (const Part& part : parts_) {
    if (std::isinf(part.shift)) {
      endless = {.weight = endless.weight + part.weight, .shift = part.shift};
    } else {
      finite += part.weight;
      unit += part.weight * part.mean();
    }
  }
  if (endless.weight > 0) result.parts_.push_back(endless);
  unit = unit > 0 ? unit / finite : 1;

  std::array<std::array<Bin, 2>, steps> bins{};
  for (const Part& part : parts_) {
    if (std::isinf(part.shift)) continue;
    const double deviation = std::sqrt(part.variance());
    const double step =
        steps / 2.0 + steps_per_octave * std::log2((part.mean() + deviation) / unit);
    bins[static_cast<int>(std::clamp(step, 0.0, steps - 1.0))][2 * deviation > part.mean() ? 1 : 0]
        .add(part.weight, part.mean(), part.variance(), 2 * part.variance() * part.scale,
             part.shift);
  }
  for (const auto& step : bins) {
    for (const Bin& bin : step) {
      if (bin.weight == 0) continue;
      const double offset = bin.moments[0] / bin.weight;
      const double variance = std::max(bin.moments[1] / bin.weight - offset * offset, 0.0);
      const double third = bin.moments[2] / bin.weight - offset * (3 * variance + offset * offset);
      const double mean = std::max(bin.centre + offset, bin.least_shift);
      result.parts_.push_back(fit(mean, variance, third, bin.least_shift));
      result.parts_.back().weight = bin.weight;
    }
  }
  result.weight_ = weight_;
  return result;
}

}  // namespace sojourn
