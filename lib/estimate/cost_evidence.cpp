#include <algorithm>
#include <cmath>
#include <utility>

#include "estimate/cost.hpp"

namespace sojourn {
namespace {

// Below this busy share, caches go cold between packets and one can cost fifty times its due.
constexpr double warm_share = 0.02;
// A bin takes rates within 6% of its own, unless trains make their batches twice as large or small.
constexpr double bin_reach = 0.06;
constexpr double bin_batch_reach = 0.7;
constexpr std::size_t most_bins = 48;
// Bins are slow to move, so that a drift in cost shows against them.
constexpr double bin_memory_seconds = 86'400;
// Long enough to keep a weekly peak.
constexpr double oldest_seconds = 8 * 86'400;
constexpr double ageing_seconds = 600;
// A step or drift of this size moves all bins together.
constexpr double least_shift = 0.05;
constexpr double shift_seconds = 30;
// A real core's speed wanders by a fifth over minutes; a workload change is a larger step.
constexpr double wander = 0.18;
constexpr double change_seconds = 15;
constexpr std::size_t change_samples = 3;
constexpr double restart_seconds = 60;
// What idleness can do to the logarithm of the cost.
constexpr double idle_reach = 0.4;

/// Counts no sample for more than a second's worth, since cores wander between samples too.
double variance(const CostSample& sample) {
  // One millisecond is good to about a tenth.
  if (sample.spell) return 0.002 + 1e-5 / sample.seconds;
  const double cold = std::min(1.0, 0.1 * warm_share / sample.busy_share);
  return 1 / sample.batches + 0.001 / sample.seconds + cold * cold;
}

CostBin as_bin(const CostSample& sample) {
  CostBin bin{
      .weight = 1 / variance(sample), .cost = sample.cost, .inverse_batch = 1 / sample.batch};
  if (sample.spell) return bin;
  bin.rate = sample.batches * sample.batch / sample.seconds;
  bin.idle_share = 1 - sample.busy_share;
  bin.chill = std::min(1.5, 0.2 * warm_share / sample.busy_share);
  return bin;
}

/// In logarithms: how much dearer `seen` is than `known` predicts, and how much of that the
/// difference in their batches and idleness could account for.
std::pair<double, double> compare(const CostBin& seen, const CostBin& known, double ratio) {
  const double shape =
      std::log((1 + ratio * seen.inverse_batch) / (1 + ratio * known.inverse_batch));
  return {std::log(seen.cost / known.cost) - shape,
          std::abs(shape) / 2 + idle_reach * std::abs(seen.idle_share - known.idle_share) +
              std::abs(seen.chill - known.chill)};
}

}  // namespace

double CostBin::staleness() const {
  return -std::expm1(-age / ageing_seconds);
}

void CostEvidence::age(double seconds) {
  for (CostBin& bin : bins_) bin.age += seconds;
  std::erase_if(bins_, [](const CostBin& bin) { return bin.age > oldest_seconds; });
  if (std::ranges::all_of(bins_, &CostBin::spell)) *this = {};
}

const CostBin& CostEvidence::nearest_to(const CostBin& seen) const {
  return *std::ranges::min_element(bins_, {}, [&](const CostBin& bin) {
    return std::pair{bin.spell(), std::abs(bin.inverse_batch - seen.inverse_batch) +
                                      idle_reach * std::abs(bin.idle_share - seen.idle_share)};
  });
}

/// Packets that are dear after a fall to a load never seen may show the curve's shape, or a new
/// workload. Until heavy load returns, its old cost must leave room for both.
void CostEvidence::allow_for_change(const CostSample& sample, double ratio) {
  if (!warm_ || sample.busy_share < warm_share) return;
  const CostBin seen = as_bin(sample);
  const CostBin& nearest = nearest_to(seen);
  const auto [error, explicable] = compare(seen, nearest, ratio);
  const double rise = error - excess_;
  if (seen.inverse_batch <= nearest.inverse_batch || std::min(rise, explicable) <= wander / 2)
    return;
  for (CostBin& bin : bins_) {
    if (bin.inverse_batch < seen.inverse_batch) bin.weight = 1 / (1 / bin.weight + rise * rise);
  }
}

double CostEvidence::deviation(const CostSample& sample, double ratio) const {
  // A cold core is dear for a known reason, and says nothing about the workload.
  if (!warm_ || sample.busy_share < warm_share) return 0;
  const CostBin seen = as_bin(sample);
  const CostBin& nearest = nearest_to(seen);
  const auto [error, explicable] = compare(seen, nearest, ratio);
  const double allowed = std::max(wander, wander / 2 + explicable) +
                         2 * std::sqrt(1 / seen.weight + 1 / nearest.weight);
  return std::abs(error - excess_) > allowed ? error - excess_ : 0;
}

CostBin& CostEvidence::bin_for(const CostBin& seen) {
  const auto distance = [&](const CostBin& bin) {
    if (bin.spell() || seen.spell()) return bin.spell() == seen.spell() ? 0 : HUGE_VAL;
    return std::max(std::abs(std::log(seen.rate / bin.rate)) / bin_reach,
                    std::abs(std::log(seen.inverse_batch / bin.inverse_batch)) / bin_batch_reach);
  };
  const auto nearest = std::ranges::min_element(bins_, {}, distance);
  if (nearest != bins_.end() && distance(*nearest) <= 1) return *nearest;
  if (bins_.size() >= most_bins) {
    // The oldest goes, but small batches long before large ones, which say more.
    bins_.erase(std::ranges::max_element(
        bins_, {}, [](const CostBin& bin) { return bin.age * std::pow(bin.inverse_batch, 4); }));
  }
  return bins_.emplace_back(CostBin{.rate = seen.rate});
}

CostBin* CostEvidence::keep(const CostSample& sample) {
  const bool warm = sample.busy_share >= warm_share;
  if (warm && !warm_) *this = {};
  if (!warm && warm_) return nullptr;
  warm_ = warm;
  seconds_ += sample.seconds;
  CostBin seen = as_bin(sample);
  seen.cost *= std::exp(-excess_);
  CostBin& bin = bin_for(seen);
  bin.weight = bin.weight * std::exp(-sample.seconds / bin_memory_seconds) + seen.weight;
  for (const auto mean : {&CostBin::cost, &CostBin::inverse_batch, &CostBin::idle_share,
                          &CostBin::chill, &CostBin::shift}) {
    bin.*mean += seen.weight / bin.weight * (seen.*mean - bin.*mean);
  }
  bin.age = 0;
  return &bin;
}

/// A change too small to be a new workload must not bend the curve between the loads seen before it
/// and after, so the whole curve moves with it.
void CostEvidence::follow(const CostSample& sample, CostBin& bin, double ratio) {
  const auto [error, explicable] = compare(as_bin(sample), bin, ratio);
  const double sure = std::abs(error) > explicable ? error : 0;
  // No single sample is enough, however long or however few its packets.
  const double step = std::min({sample.seconds / shift_seconds, 0.5, 1e-3 / variance(sample)});
  excess_ += step * (sure - excess_);
  if (std::abs(excess_) < least_shift) return;
  for (CostBin& each : bins_) {
    each.cost *= std::exp(excess_);
    if (&each == &bin) continue;
    each.shift += excess_;
    each.weight = 1 / (1 / each.weight + excess_ * excess_);
  }
  excess_ = 0;
}

void CostEvidence::add_spell(const CostSample& sample) {
  if (!in_doubt()) keep(sample);
}

double CostEvidence::doubted_seconds() const {
  double seconds = 0;
  for (const CostSample& outlier : outliers_) seconds += outlier.seconds;
  return seconds;
}

double CostEvidence::suspected_rise() const {
  // Samples come a little early or late.
  return doubted_seconds() >= 0.9 * change_seconds ? std::max(deviation_, 0.0) : 0;
}

void CostEvidence::start_from_outliers() {
  // The first of them may straddle the change.
  const std::vector<CostSample> fresh(outliers_.begin() + (outliers_.size() > 1 ? 1 : 0),
                                      outliers_.end());
  *this = {};
  for (const CostSample& each : fresh) keep(each);
}

void CostEvidence::restart() {
  if (in_doubt()) {
    start_from_outliers();
  } else if (seconds_ > restart_seconds) {
    const auto order = [](const CostBin& bin) { return std::pair{bin.spell(), bin.age}; };
    bins_ = {std::ranges::min(bins_, {}, order)};
    // It must soon give way, if it is partly of the old workload.
    bins_.front().weight = std::min(bins_.front().weight, 1 / (least_shift * least_shift));
  }
}

bool CostEvidence::add(const CostSample& sample, double ratio) {
  const double off = deviation(sample, ratio);
  if (off * std::exchange(deviation_, off) <= 0) outliers_.clear();
  if (off == 0) {
    allow_for_change(sample, ratio);
    if (CostBin* bin = keep(sample)) follow(sample, *bin, ratio);
    return false;
  }
  outliers_.push_back(sample);
  // A first sample on cold caches must not overrule a longer run of later ones.
  const double enough = std::min(change_seconds, 2 * seconds_);
  if (outliers_.size() < change_samples || doubted_seconds() < enough) return false;
  start_from_outliers();
  return true;
}

}  // namespace sojourn
