#pragma once

// Random numbers that do not depend on the standard library's distributions, which differ between
// implementations. The generator is xoshiro256++ (Blackman and Vigna); exponentials come from a
// ziggurat and gammas from a squeeze, both after Marsaglia and Tsang.

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>

#include "sojourn/network.hpp"

namespace sojourn::sim {

/// A seed for the `index`th independent stream under `seed`.
std::uint64_t derive_seed(std::uint64_t seed, std::uint64_t index);

/// Layers of equal area that cover exp(-x), widest first.
struct Ziggurat {
  static constexpr std::size_t layer_count = 256;
  std::array<double, layer_count + 1> width;
  std::array<double, layer_count + 1> height;
};

class Random {
 public:
  explicit Random(std::uint64_t seed);

  std::uint64_t bits() {
    const std::uint64_t result = std::rotl(state_[0] + state_[3], 23) + state_[0];
    const std::uint64_t shifted = state_[1] << 17;
    state_[2] ^= state_[0];
    state_[3] ^= state_[1];
    state_[1] ^= state_[2];
    state_[0] ^= state_[3];
    state_[2] ^= shifted;
    state_[3] = std::rotl(state_[3], 45);
    return result;
  }

  /// From 0 up to, but without, 1.
  double uniform() { return to_unit(bits()); }

  /// Of mean 1.
  double exponential() {
    const std::uint64_t word = bits();
    const std::size_t layer = word % Ziggurat::layer_count;
    const double x = to_unit(word) * ziggurat_->width[layer];
    if (x < ziggurat_->width[layer + 1]) [[likely]] {
      return x;
    }
    // The rare case gets a generator of its own, so that this one can stay in registers.
    return beyond_core(bits(), layer, x);
  }

  /// Of scale 1, for a shape of at least 1.
  double gamma(double shape);

 private:
  static double to_unit(std::uint64_t word) {
    return static_cast<double>(static_cast<std::int64_t>(word >> 11)) * 0x1p-53;
  }
  static double beyond_core(std::uint64_t seed, std::size_t layer, double x);
  double normal();

  std::array<std::uint64_t, 4> state_{};
  const Ziggurat* ziggurat_;
};

/// Draws the times of a `Service`.
class Sampler {
 public:
  explicit Sampler(const Service& service);

  double draw(Random& random) const { return sum(1, random); }

  /// The total of `count` independent times, one or more.
  double sum(int count, Random& random) const {
    return shape_ == Shape::constant ? count * mean_ : random_sum(count, random);
  }

 private:
  enum class Shape { constant, gamma, exponential, two_exponentials };

  double random_sum(int count, Random& random) const;

  Shape shape_ = Shape::two_exponentials;
  double mean_;
  double scv_;
  /// How often two exponentials draw the slower one.
  double slow_share_ = 0;
};

/// Draws the number of failures before the first success.
class Geometric {
 public:
  /// Stands for "never"; large enough not to be counted down to, small enough to add to.
  static constexpr std::int64_t never = std::int64_t{1} << 61;

  explicit Geometric(double success);

  std::int64_t draw(Random& random) const;

 private:
  double scale_;
};

}  // namespace sojourn::sim
