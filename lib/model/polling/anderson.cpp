#include "model/polling/anderson.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace sojourn::polling {

Anderson::Anderson(std::size_t size)
    : size_(size),
      residuals_((depth + 1) * size),
      images_((depth + 1) * size),
      basis_(2 * depth * size) {}

void Anderson::forget() {
  seen_ = 0;
}

void Anderson::advance(std::vector<double>& point, const std::vector<double>& image) {
  const std::size_t newest = seen_ % (depth + 1) * size_;
  double* residual = &residuals_[newest];
  for (std::size_t i = 0; i < size_; ++i) {
    residual[i] = image[i] - point[i];
    point[i] = images_[newest + i] = image[i];
  }
  const auto dot = [&](const double* a, const double* b) {
    return std::inner_product(a, a + size_, b, 0.0);
  };

  // Least squares by Gram-Schmidt, newest first. A row holds a change of the residual and then the
  // change of the image that goes with it.
  std::array<double, depth> norms{};
  std::size_t rows = 0;
  for (std::size_t age = 1; age <= std::min(seen_, depth); ++age) {
    const std::size_t older = (seen_ - age) % (depth + 1) * size_;
    double* row = &basis_[2 * rows * size_];
    for (std::size_t i = 0; i < size_; ++i) {
      row[i] = residual[i] - residuals_[older + i];
      row[size_ + i] = image[i] - images_[older + i];
    }
    const double before = dot(row, row);
    for (std::size_t earlier = 0; earlier < rows; ++earlier) {
      const double* other = &basis_[2 * earlier * size_];
      const double overlap = dot(row, other) / norms[earlier];
      for (std::size_t i = 0; i < 2 * size_; ++i) row[i] -= overlap * other[i];
    }
    norms[rows] = dot(row, row);
    if (!(norms[rows] > 1e-6 * before)) break;
    const double weight = dot(row, residual) / norms[rows++];
    for (std::size_t i = 0; i < size_; ++i) point[i] -= weight * row[size_ + i];
  }
  ++seen_;
}

}  // namespace sojourn::polling
