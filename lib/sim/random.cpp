#include "sim/random.hpp"

#include <cmath>

namespace sojourn::sim {
namespace {

/// Where the base layer's tail starts, so that 256 layers end exactly at the peak.
constexpr double tail_start = 7.69711747013104972;

const Ziggurat& ziggurat() {
  static const Ziggurat table = [] {
    Ziggurat layers{};
    const double area = (tail_start + 1) * std::exp(-tail_start);
    layers.width[0] = tail_start + 1;
    layers.width[1] = tail_start;
    layers.height[1] = std::exp(-tail_start);
    for (std::size_t i = 2; i < Ziggurat::layer_count; ++i) {
      layers.height[i] = layers.height[i - 1] + area / layers.width[i - 1];
      layers.width[i] = -std::log(layers.height[i]);
    }
    layers.height.back() = 1;
    return layers;
  }();
  return table;
}

/// The output function of SplitMix64.
std::uint64_t scramble(std::uint64_t word) {
  word = (word ^ (word >> 30)) * 0xbf58476d1ce4e5b9;
  word = (word ^ (word >> 27)) * 0x94d049bb133111eb;
  return word ^ (word >> 31);
}

constexpr std::uint64_t golden_ratio = 0x9e3779b97f4a7c15;

}  // namespace

std::uint64_t derive_seed(std::uint64_t seed, std::uint64_t index) {
  return scramble(scramble(seed) + (index + 1) * golden_ratio);
}

Random::Random(std::uint64_t seed) : ziggurat_(&ziggurat()) {
  for (std::uint64_t& word : state_) word = scramble(seed += golden_ratio);
}

double Random::beyond_core(std::uint64_t seed, std::size_t layer, double x) {
  Random random(seed);
  if (layer == 0) return tail_start + random.exponential();
  const auto& height = random.ziggurat_->height;
  const double y = height[layer] + random.uniform() * (height[layer + 1] - height[layer]);
  return y < std::exp(-x) ? x : random.exponential();
}

double Random::normal() {
  // Rejection from an exponential, which accepts three in four.
  for (;;) {
    const double x = exponential();
    if (2 * exponential() >= (x - 1) * (x - 1)) return std::copysign(x, uniform() - 0.5);
  }
}

double Random::gamma(double shape) {
  const double d = shape - 1.0 / 3;
  const double c = 1 / std::sqrt(9 * d);
  for (;;) {
    const double x = normal();
    const double root = 1 + c * x;
    if (root <= 0) continue;
    const double v = root * root * root;
    const double u = uniform();
    if (u < 1 - 0.0331 * (x * x) * (x * x)) return d * v;
    if (std::log(u) < x * x / 2 + d * (1 - v + std::log(v))) return d * v;
  }
}

Sampler::Sampler(const Service& service) : mean_(service.time), scv_(service.scv) {
  if (scv_ < 1e-10) {
    shape_ = Shape::constant;
  } else if (scv_ < 1) {
    shape_ = Shape::gamma;
  } else if (scv_ == 1) {
    shape_ = Shape::exponential;
  } else {
    slow_share_ = 1 / ((scv_ + 1) * (1 + std::sqrt((scv_ - 1) / (scv_ + 1))));
  }
}

double Sampler::random_sum(int count, Random& random) const {
  // Gammas add up to a gamma, and one draw of that costs about as much as eight exponentials.
  if (shape_ == Shape::gamma || (shape_ == Shape::exponential && count > 8)) {
    return mean_ * scv_ * random.gamma(count / scv_);
  }
  double total = 0;
  for (int i = 0; i < count; ++i) {
    double time = random.exponential();
    if (shape_ == Shape::two_exponentials) {
      time /= 2 * (random.uniform() < slow_share_ ? slow_share_ : 1 - slow_share_);
    }
    total += time;
  }
  return mean_ * total;
}

Geometric::Geometric(double success) : scale_(1 / std::abs(std::log1p(-success))) {}

std::int64_t Geometric::draw(Random& random) const {
  const double failures = random.exponential() * scale_;
  return failures < static_cast<double>(never) ? static_cast<std::int64_t>(failures) : never;
}

}  // namespace sojourn::sim
