#include "sim/statistics.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace sojourn::sim {
namespace {

/// The 97.5% point of Student's t. From 4 degrees of freedom on, Fisher's series is within 0.3%.
double student(std::size_t freedom) {
  constexpr std::array<double, 4> few{HUGE_VAL, 12.706, 4.303, 3.182};
  if (freedom < few.size()) return few.at(freedom);
  const double inverse = 1 / static_cast<double>(freedom);
  return 1.95996 + inverse * (2.37227 + inverse * (2.8225 + inverse * 2.5558));
}

}  // namespace

Interval Estimate::within(double least, double most) const {
  return {std::clamp(value - half_width, least, most), std::clamp(value + half_width, least, most)};
}

std::optional<Estimate> ratio(const std::vector<Fraction>& parts) {
  Fraction total;
  std::size_t seen = 0;
  for (const Fraction& part : parts) {
    total.numerator += part.numerator;
    total.denominator += part.denominator;
    if (part.denominator > 0) ++seen;
  }
  if (seen == 0) return std::nullopt;
  const double value = total.numerator / total.denominator;
  if (seen == 1) return Estimate{value, HUGE_VAL};
  double squares = 0;
  for (const Fraction& part : parts) {
    const double residual = (part.numerator - value * part.denominator) / total.denominator;
    squares += residual * residual;
  }
  const auto count = static_cast<double>(seen);
  return Estimate{value, student(seen - 1) * std::sqrt(squares * count / (count - 1))};
}

Interval quantile_interval(const Histogram& pooled, const std::vector<Histogram>& parts,
                           double share) {
  const double quantile = pooled.quantile(share);
  if (quantile == HUGE_VAL) return {HUGE_VAL, HUGE_VAL};
  std::vector<Fraction> below;
  below.reserve(parts.size());
  for (const Histogram& part : parts) below.push_back({part.rank(quantile), part.total()});
  // Independent packets are the best case, and all that a handful of them can show.
  const double margin =
      std::max(ratio(below)->half_width, 2 * std::sqrt(share * (1 - share) / pooled.total()));
  return {share > margin ? pooled.quantile(share - margin) : 0,
          share + margin < 1 ? pooled.quantile(share + margin) : HUGE_VAL};
}

}  // namespace sojourn::sim
