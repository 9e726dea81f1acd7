#pragma once

#include "estimate/recent.hpp"
#include "sojourn/counters.hpp"
#include "sojourn/network.hpp"

namespace sojourn {

/// Multiplies a known service time, within the limits of a valid one.
void scale_time(Service& service, double factor);

/// The service time of a server that takes one packet at a time, by its first two moments.
class ServiceEstimator {
 public:
  void add(double seconds, double visits, const Count& busy, const Count& busy_squared);

  /// `stated`, with whatever the counters tell better.
  Service fit(Service stated) const;
  bool measured() const { return time_.value().has_value(); }
  bool variance_measured() const { return squares_ && measured(); }
  /// The factor by which the true mean may be above or below the fitted one.
  double uncertainty() const;

 private:
  RecentRatio time_{RecentRatio::Noise::denominator_counts};
  bool squares_ = false;
};

}  // namespace sojourn
