#include "estimate/interruptions.hpp"

#include <algorithm>
#include <cmath>

#include "network/limits.hpp"

namespace sojourn {
namespace {

constexpr double rare_memory_seconds = 120;
constexpr double enough_intervals = 5;
// Past this the scatter is a change in the stalls' cause, and no property of one stall.
constexpr double highest_stall_scv = 10;

}  // namespace

void StallEstimator::add(double seconds, double stalls, double stalled_seconds) {
  const double kept = std::exp(-seconds / rare_memory_seconds);
  const double lost = std::min(stalled_seconds, seconds);
  intervals_ = kept * intervals_ + 1;
  seconds_ = kept * seconds_ + seconds;
  n_ = kept * n_ + stalls;
  t_ = kept * t_ + lost;
  nn_ = kept * nn_ + stalls * stalls;
  nt_ = kept * nt_ + stalls * lost;
  tt_ = kept * tt_ + lost * lost;
}

std::optional<double> StallEstimator::share() const {
  return seconds_ > 0 ? std::optional(std::min(t_ / seconds_, 0.99)) : std::nullopt;
}

Stalls StallEstimator::fit(double scv) const {
  if (n_ < 1e-3 || t_ <= 0) return {.scv = scv};
  const double rate = std::min(n_ / (seconds_ * (1 - *share())), limits::rate);
  const double mean = t_ / n_;
  if (intervals_ >= enough_intervals && n_ >= 2 * enough_intervals) {
    // The total of n stalls scatters around n means with n times the variance of one.
    const double scatter = tt_ - 2 * mean * nt_ + mean * mean * nn_;
    const double freedom = n_ - nn_ / n_;
    if (freedom > 1) scv = std::clamp(scatter / freedom / (mean * mean), 0.0, highest_stall_scv);
  }
  return {rate, std::min(mean, limits::longest_time), scv};
}

void UpcallRegression::add(double seconds, double share, double cost) {
  const double kept = std::exp(-seconds / rare_memory_seconds);
  n_ = kept * n_ + 1;
  x_ = kept * x_ + share;
  y_ = kept * y_ + cost;
  xx_ = kept * xx_ + share * share;
  xy_ = kept * xy_ + share * cost;
  yy_ = kept * yy_ + cost * cost;
  const double var_x = xx_ / n_ - x_ * x_ / (n_ * n_);
  const double var_y = yy_ / n_ - y_ * y_ / (n_ * n_);
  const double covariance = xy_ / n_ - x_ * y_ / (n_ * n_);
  if (n_ < enough_intervals || var_x <= 0 || covariance <= 0) return;
  // Upcalls must explain nine tenths of a real change in cost. A few of them come with every new
  // pipeline too, but could explain its cost only by taking longer than any upcall does.
  const bool real = std::sqrt(var_y) > 0.05 * std::abs(y_) / n_;
  const double slope = covariance / var_x;
  if (real && covariance * slope > 0.9 * var_y && slope < 1e-3) time_ = slope;
}

}  // namespace sojourn
