#pragma once

// Anderson, "Iterative procedures for nonlinear integral equations", 1965: speeds up x = g(x) by
// mixing the last few iterates so that their residuals cancel.

#include <cstddef>
#include <vector>

namespace sojourn::polling {

class Anderson {
 public:
  explicit Anderson(std::size_t size);

  /// Replaces `point` by the next one to try, given its `image` under g.
  void advance(std::vector<double>& point, const std::vector<double>& image);
  void forget();

 private:
  static constexpr std::size_t depth = 4;

  std::size_t size_;
  std::size_t seen_ = 0;
  /// The residuals and images of the last depth + 1 iterates, in a ring.
  std::vector<double> residuals_;
  std::vector<double> images_;
  std::vector<double> basis_;
};

}  // namespace sojourn::polling
