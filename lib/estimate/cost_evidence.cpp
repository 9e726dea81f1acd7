#include <algorithm>
#include <cmath>
#include <utility>

#include "estimate/cost.hpp"

namespace sojourn {
namespace {

// Below this busy share, caches go cold between packets and one can cost fifty times its due.
constexpr double warm_share = 0.02;
// How long a bin takes to follow a drift in cost.
constexpr double bin_memory_seconds = 60;
// A real core's speed wanders by this much over minutes; a workload change is a larger step.
constexpr double wander = 0.2;
constexpr double ageing_seconds = 600;
constexpr double change_seconds = 15;
constexpr std::size_t change_samples = 3;

int bin_of(double batch) {
  return static_cast<int>(std::log(batch) / std::log(1.25));
}

/// How far a sample can lie from the straight line in 1 / batch, however long it is.
double bias(const CostSample& sample) {
  if (sample.spell) return 0.1 + 0.3 / (sample.batch * sample.batch);
  const double cold = std::min(1.5, 0.2 * warm_share / sample.busy_share);
  return 0.03 + 0.3 / (sample.batch * sample.batch) + cold;
}

/// Counts no sample for more than a second's worth, since cores wander between samples too.
double variance(const CostSample& sample) {
  // One millisecond is good to about a tenth.
  if (sample.spell) return 0.002 + 1e-5 / sample.seconds;
  const double cold = std::min(1.0, 0.1 * warm_share / sample.busy_share);
  return 1 / sample.batches + 0.001 / sample.seconds + cold * cold;
}

}  // namespace

double CostEvidence::Bin::noise() const {
  // A change too small to be noticed at other sizes of batch may have happened since.
  const double unnoticed = -wander / 2 * std::expm1(-age / ageing_seconds);
  return 1 / weight + unnoticed * unnoticed;
}

int CostEvidence::deviation(const CostSample& sample, double ratio) const {
  // A cold core is dear for a known reason, and says nothing about the workload.
  if (!warm_ || sample.busy_share < warm_share) return 0;
  // Against the nearest size of batch, whose bias is much the same.
  const auto distance = [&](const auto& entry) {
    return std::abs(entry.second.inverse_batch - 1 / sample.batch);
  };
  const Bin& nearest = std::ranges::min_element(bins_, {}, distance)->second;
  const double shape = std::log((1 + ratio / sample.batch) / (1 + ratio * nearest.inverse_batch));
  const double error = std::log(sample.cost) - nearest.log_cost - shape;
  const double allowed = wander + std::abs(bias(sample) - nearest.bias) + std::abs(shape) / 2 +
                         2 * std::sqrt(variance(sample) + 1 / nearest.weight);
  return error > allowed ? 1 : error < -allowed ? -1 : 0;
}

void CostEvidence::keep(const CostSample& sample) {
  const bool warm = sample.busy_share >= warm_share;
  if (warm && !warm_) bins_.clear();
  if (!warm && warm_) return;
  warm_ = warm;
  for (auto& [index, other] : bins_) other.age += sample.seconds;
  Bin& bin = bins_[sample.spell ? -1 : bin_of(sample.batch)];
  const double weight = 1 / variance(sample);
  bin.weight = bin.weight * std::exp(-std::exchange(bin.age, 0) / bin_memory_seconds) + weight;
  const double step = weight / bin.weight;
  bin.inverse_batch += step * (1 / sample.batch - bin.inverse_batch);
  bin.log_cost += step * (std::log(sample.cost) - bin.log_cost);
  bin.bias += step * (bias(sample) - bin.bias);
}

void CostEvidence::add_spell(const CostSample& sample) {
  if (!in_doubt()) keep(sample);
}

bool CostEvidence::add(const CostSample& sample, double ratio) {
  const int direction = deviation(sample, ratio);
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
