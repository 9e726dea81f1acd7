#include <algorithm>
#include <cmath>

#include "estimate/cost.hpp"

namespace sojourn {
namespace {

// Below this busy share, caches go cold between packets and one can cost fifty times its due.
constexpr double warm_share = 0.02;
// How long a bin takes to follow a drift in cost, counting only the time spent in it.
constexpr double memory_seconds = 60;
// A real core's speed wanders by this much over minutes; a workload change is a larger step.
constexpr double wander = 0.2;
constexpr double change_seconds = 15;
constexpr std::size_t change_samples = 3;

int bin_of(double batch) {
  return static_cast<int>(std::log(batch) / std::log(1.25));
}

/// How far a sample can lie from the straight line in 1 / batch, however long it is.
double bias(const CostSample& sample) {
  const double cold = std::min(1.5, 0.2 * warm_share / sample.busy_share);
  return 0.03 + 0.3 / (sample.batch * sample.batch) + cold;
}

/// Counts no sample for more than a second's worth, since cores wander between samples too.
double variance(const CostSample& sample) {
  const double cold = std::min(1.0, 0.1 * warm_share / sample.busy_share);
  return 1 / sample.batches + 0.001 / sample.seconds + cold * cold;
}

}  // namespace

int CostEvidence::deviation(const CostSample& sample, std::optional<double> expected) const {
  // A cold core is dear for a known reason, and says nothing about the workload.
  if (!warm_ || !expected || sample.busy_share < warm_share) return 0;
  double error = std::log(sample.cost / *expected);
  double allowed = wander + 2 * bias(sample);
  const auto same = bins_.find(bin_of(sample.batch));
  if (same != bins_.end() && same->second.bias < 1.5 * bias(sample)) {
    // Like against like: the bias of that size of batch cancels.
    error = std::log(sample.cost) - same->second.log_cost;
    allowed = wander + 2 * std::sqrt(variance(sample) + 1 / same->second.weight);
  }
  return error > allowed ? 1 : error < -allowed ? -1 : 0;
}

void CostEvidence::keep(const CostSample& sample) {
  const bool warm = sample.busy_share >= warm_share;
  if (warm && !warm_) bins_.clear();
  if (!warm && warm_) return;
  warm_ = warm;
  Bin& bin = bins_[bin_of(sample.batch)];
  const double weight = 1 / variance(sample);
  bin.weight = bin.weight * std::exp(-sample.seconds / memory_seconds) + weight;
  const double step = weight / bin.weight;
  bin.inverse_batch += step * (1 / sample.batch - bin.inverse_batch);
  bin.log_cost += step * (std::log(sample.cost) - bin.log_cost);
  bin.bias += step * (bias(sample) - bin.bias);
}

bool CostEvidence::add(const CostSample& sample, std::optional<double> expected) {
  const int direction = deviation(sample, expected);
  if (direction != direction_) outliers_.clear();
  direction_ = direction;
  if (direction == 0) {
    keep(sample);
    return false;
  }
  outliers_.push_back(sample);
  double seconds = 0;
  for (const CostSample& outlier : outliers_) seconds += outlier.seconds;
  if (outliers_.size() < change_samples || seconds < change_seconds) return false;

  // The first of them may straddle the change.
  const std::vector<CostSample> fresh(outliers_.begin() + 1, outliers_.end());
  *this = {};
  for (const CostSample& each : fresh) keep(each);
  return true;
}

}  // namespace sojourn
