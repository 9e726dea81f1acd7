#pragma once

// The cost of a packet on a polling core, in seconds.
//
// At a mean batch of k, a packet costs service * (1 + r / k), where r is batch_time / service.
// Capacity depends on the cost at full batches, which light load never shows. Caches also cool
// while a core is idle, which a plain regression mistakes for a dear batch. The fit is therefore
// Bayesian: it has a term for idleness, r has a log-normal prior, and the answer comes with bounds.
// Cores share the shape of the curve and have a level each.

#include <optional>
#include <vector>

namespace sojourn {

/// One core in one interval.
struct CostSample {
  double seconds = 0;
  double batches = 0;
  /// Packets per batch.
  double batch = 1;
  double cost = 0;
  double busy_share = 0;
  /// Whether `seconds` is a short spell of large batches within the interval.
  bool spell = false;
};

/// The mean of a core's samples at one load. Sorting them by batch instead would gather the moments
/// when the core was slow, since those are what makes batches large at a given load.
struct CostBin {
  /// The packet rate that opened it; 0 for spells.
  double rate = 0;
  /// One over the variance of the logarithm of `cost`.
  double weight = 0;
  double cost = 0;
  double inverse_batch = 0;
  double idle_share = 0;
  /// How much dearer, in logarithms, packets may be for being so few that nothing stays cached.
  double chill = 0;
  /// How far `cost` was moved, in logarithms, to follow what other loads showed.
  double shift = 0;
  /// Seconds since this load was last seen.
  double age = 0;

  bool spell() const { return rate == 0; }
  /// From 0 when just seen to 1 when the core's speed then says nothing more about its speed now.
  double staleness() const;
};

/// What one core has shown. A load that is not seen again is remembered until the workload changes.
class CostEvidence {
 public:
  /// Time passes, whether or not the core is there.
  void age(double seconds);

  /// `ratio` is r as last fitted.
  /// True if the workload has changed, and the older evidence was dropped.
  bool add(const CostSample& sample, double ratio);

  /// Adds to the last sample, unless that one is in doubt.
  void add_spell(const CostSample& sample);

  /// Drops all but the latest evidence, unless all of it is of the last minute.
  void restart();

  /// Whether the last sample did not fit, so that the workload may be changing.
  bool in_doubt() const { return !outliers_.empty(); }
  /// How much dearer, in logarithms, packets have been for too long to wait until it is certain.
  double suspected_rise() const;
  const std::vector<CostBin>& bins() const { return bins_; }
  /// How much dearer packets are now than the bins say, in logarithms.
  double excess() const { return excess_; }
  /// False while the core has only been seen close to idle, when its costs say little.
  bool warm() const { return warm_; }

 private:
  friend struct StateFields;

  const CostBin& nearest_to(const CostBin& seen) const;
  void allow_for_change(const CostSample& sample, double ratio);
  CostBin& bin_for(const CostBin& seen);
  /// Null if the sample says too little to be kept.
  CostBin* keep(const CostSample& sample);
  void start_from_outliers();
  double doubted_seconds() const;
  void follow(const CostSample& sample, CostBin& bin, double ratio);
  /// How much dearer the sample is than the evidence predicts, in logarithms; 0 if it fits.
  double deviation(const CostSample& sample, double ratio) const;

  std::vector<CostBin> bins_;
  bool warm_ = false;
  double excess_ = 0;
  /// How long the samples in the bins took.
  double seconds_ = 0;
  /// Consecutive samples that were all too dear or all too cheap.
  std::vector<CostSample> outliers_;
  double deviation_ = 0;
};

struct Costs {
  double service = 0;
  double batch_time = 0;

  double per_packet(double batch) const { return service + batch_time / batch; }
};

struct CostFit {
  /// On a core of speed 1: the best estimate, and the ends of its 95% range.
  Costs estimate;
  Costs dearest;
  Costs cheapest;
  /// One for each core given.
  std::vector<double> speeds;
  /// False if nothing limits how cheap packets could be under load.
  bool bounded = true;
};

struct CostPrior {
  /// The median of batch_time / service. Open vSwitch shows 1 to 4.
  double ratio = 2;
  int batch = 32;
  /// Without a count of batches, idleness cannot be told from small ones, and gets no term.
  bool batches_counted = true;
};

/// `bottleneck` is the core whose uncertainty the bounds describe. Empty without evidence.
std::optional<CostFit> fit_costs(const std::vector<const CostEvidence*>& cores,
                                 std::size_t bottleneck, const CostPrior& prior);

}  // namespace sojourn
