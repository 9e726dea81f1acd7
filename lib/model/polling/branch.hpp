#pragma once

// Service times and outages as mixtures of gammas, and their moments on either side of a point.

#include <array>
#include <vector>

namespace sojourn::polling {

/// One gamma of a mixture.
struct Branch {
  double weight = 1;
  double mean = 0;
  double scv = 1;
};

/// A time as the network file defines it: a gamma, or above scv 1 two exponentials.
std::vector<Branch> branches_of(double mean, double scv);

/// E[X^n; X > x] and E[X^n; X <= x], for n from 0 to 3.
std::array<double, 4> upper_moments(const Branch& branch, double x);
std::array<double, 4> lower_moments(const Branch& branch, double x);

}  // namespace sojourn::polling
