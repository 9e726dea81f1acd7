#include "sim/histogram.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace sojourn::sim {
namespace {

// A double's exponent and first seven bits of mantissa are its bin.
constexpr int shift = 52 - 7;
constexpr std::int64_t octave = 128;

/// Rounding can make a latency 0, which lies a thousand octaves below the others.
constexpr double shortest = 1e-15;

std::int64_t bin_of(double latency) {
  return std::bit_cast<std::int64_t>(std::max(latency, shortest)) >> shift;
}

double edge_of(std::int64_t bin) {
  return std::bit_cast<double>(bin << shift);
}

}  // namespace

void Histogram::cover(std::int64_t bin) {
  if (bins_.empty()) first_bin_ = bin;
  if (bin < first_bin_) {
    bins_.insert(bins_.begin(), first_bin_ - bin + octave, 0);
    first_bin_ = bin - octave;
  } else if (bin - first_bin_ >= std::ssize(bins_)) {
    bins_.resize(bin - first_bin_ + octave);
  }
}

double Histogram::add(std::span<const double> latencies) {
  double sum = 0;
  for (const double latency : latencies) {
    if (latency < least_ || latency > most_) [[unlikely]] {
      least_ = std::min(least_, latency);
      most_ = std::max(most_, latency);
      cover(bin_of(latency));
    }
    ++bins_[bin_of(latency) - first_bin_];
    sum += latency;
  }
  if (deadline_ < most_) {
    // A constant service that equals the deadline must not miss it by a rounding error.
    const double limit = deadline_ * (1 + 1e-6);
    for (const double latency : latencies) late_ += latency > limit ? 1 : 0;
  }
  count_ += static_cast<double>(latencies.size());
  sum_ += sum;
  return sum;
}

void Histogram::merge(const Histogram& other) {
  unbounded_ += other.unbounded_;
  sum_ += other.sum_;
  if (other.count_ == 0) return;
  const std::int64_t from = bin_of(other.least_);
  const std::int64_t to = bin_of(other.most_);
  cover(from);
  cover(to);
  for (std::int64_t bin = from; bin <= to; ++bin) {
    bins_[bin - first_bin_] += other.bins_[bin - other.first_bin_];
  }
  count_ += other.count_;
  late_ += other.late_;
  least_ = std::min(least_, other.least_);
  most_ = std::max(most_, other.most_);
}

double Histogram::quantile(double share) const {
  double left = share * total();
  if (left > count_ || count_ == 0) return HUGE_VAL;
  std::int64_t bin = first_bin_;
  for (const std::uint64_t filled : bins_) {
    const auto here = static_cast<double>(filled);
    if (here > 0 && here >= left) {
      const double lower = std::max(edge_of(bin), least_);
      const double upper = std::min(edge_of(bin + 1), most_);
      return std::clamp(lower + (upper - lower) * left / here, least_, most_);
    }
    left -= here;
    ++bin;
  }
  return most_;
}

double Histogram::rank(double latency) const {
  if (latency < least_) return 0;
  if (latency >= most_) return count_;
  const std::int64_t bin = bin_of(latency);
  std::uint64_t below = 0;
  for (std::int64_t i = first_bin_; i < bin; ++i) below += bins_[i - first_bin_];
  const double part = (latency - edge_of(bin)) / (edge_of(bin + 1) - edge_of(bin));
  return static_cast<double>(below) +
         std::max(part, 0.0) * static_cast<double>(bins_[bin - first_bin_]);
}

}  // namespace sojourn::sim
