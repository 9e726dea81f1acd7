#pragma once

// The cost of a packet on a polling core, in seconds.
//
// At a mean batch of k, a packet costs service * (1 + r / k), where r is batch_time / service.
// Capacity depends on the cost at full batches, which light load never shows, and small batches
// also run on cold caches, so a plain regression is off by a third either way. The fit is
// therefore Bayesian: evidence counts for more the larger its batches, r has a log-normal prior,
// and the answer comes with bounds. Cores share r and have a service time each.

#include <map>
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

/// What one core has shown, by size of batch. A size that is not seen again is remembered until
/// the workload changes.
class CostEvidence {
 public:
  struct Bin {
    double weight = 0;
    double inverse_batch = 0;
    double log_cost = 0;
    /// The relative error that more samples do not remove.
    double bias = 0;
    /// Seconds of traffic since this size was last seen.
    double age = 0;

    /// The variance of `log_cost` as a figure for the present, the bias apart.
    double noise() const;
  };

  /// `ratio` is r as last fitted.
  /// True if the workload has changed, and the older evidence was dropped.
  bool add(const CostSample& sample, double ratio);

  /// Adds to the last sample, unless that one is in doubt.
  void add_spell(const CostSample& sample);

  /// Whether the last sample did not fit, so that the workload may be changing.
  bool in_doubt() const { return direction_ != 0; }
  const std::map<int, Bin>& bins() const { return bins_; }
  /// False while the core has only been seen close to idle, when its costs say little.
  bool warm() const { return warm_; }

 private:
  void keep(const CostSample& sample);
  int deviation(const CostSample& sample, double ratio) const;

  std::map<int, Bin> bins_;
  bool warm_ = false;
  /// Consecutive samples that were all too dear or all too cheap.
  std::vector<CostSample> outliers_;
  int direction_ = 0;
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
};

/// `bottleneck` is the core whose uncertainty the bounds describe. Empty without evidence.
std::optional<CostFit> fit_costs(const std::vector<const CostEvidence*>& cores,
                                 std::size_t bottleneck, const CostPrior& prior);

}  // namespace sojourn
