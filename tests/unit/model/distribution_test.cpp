#include "model/distribution.hpp"

#include <cmath>

#include "model/gamma.hpp"
#include "support/catch.hpp"

using sojourn::Distribution;

TEST_CASE("the gamma tail of a whole shape is a Poisson sum") {
  const int shape = GENERATE(1, 2, 7, 39, 40, 300);
  const double x = shape * GENERATE(0.3, 0.9, 1.0, 1.005, 1.3, 2.0);
  double term = std::exp(-x);
  double tail = term;
  for (int n = 1; n < shape; ++n) tail += term *= x / n;
  CHECK_THAT(sojourn::gamma_at(shape, x).tail, WithinRel(tail, 1e-5));
  CHECK_THAT(sojourn::gamma_at(shape, x).density, WithinRel(term, 1e-5));
  CHECK_THAT(sojourn::gamma_at(0.5, x).tail, WithinRel(std::erfc(std::sqrt(x)), 1e-6));
}

TEST_CASE("a quantile inverts the tail of a mixture of distant scales") {
  Distribution mix;
  mix.add(97, Distribution::gamma(5e-6, 4e-12, 2e-6));
  mix.add(2.5, Distribution::gamma(1e-3, 3e-6));
  mix.add(0.5, Distribution::gamma(0.1, 1e-8));
  const double share = GENERATE(0.01, 0.5, 0.97, 0.99, 0.999, 1 - 1e-9);
  CHECK_THAT(mix.tail(mix.quantile(share)), WithinRel(1 - share, 1e-5));
  CHECK_THAT(mix.mean(), WithinRel(0.97 * 5e-6 + 0.025e-3 + 0.005 * 0.1, 1e-12));
}

TEST_CASE("constants and unbounded parts have their quantiles") {
  Distribution mix;
  mix.add(0.6, Distribution::constant(1));
  mix.add(0.395, Distribution::constant(3));
  mix.add(0.005, Distribution::unbounded());
  CHECK_THAT(mix.quantile(0.5), WithinRel(1.0, 1e-9));
  CHECK_THAT(mix.quantile(0.99), WithinRel(3.0, 1e-9));
  CHECK(std::isinf(mix.quantile(0.999)));
  CHECK(std::isinf(mix.mean()));
  CHECK(std::isinf(sum(mix, mix).variance()));
  CHECK(Distribution::constant(0).quantile(0.99) == 0);
}

TEST_CASE("a sum keeps its moments and the tail of its longer term") {
  const Distribution total = sum(Distribution::gamma(1, 1), Distribution::gamma(20, 400));
  CHECK_THAT(total.mean(), WithinRel(21.0, 1e-12));
  CHECK_THAT(total.variance(), WithinRel(401.0, 1e-12));
  CHECK_THAT(total.quantile(0.99), WithinRel(20 * std::log(100 * 20.0 / 19), 1e-3));
}

TEST_CASE("the latency figures answer the questions") {
  sojourn::Traffic traffic;
  fill_latency(traffic, Distribution{}, {});
  CHECK_FALSE(traffic.latency);
  fill_latency(traffic, Distribution::gamma(2, 4), {.percentiles = {0.5}, .deadline = 2});
  CHECK_THAT(*traffic.latency_p99, WithinRel(2 * std::log(100.0), 1e-9));
  CHECK_THAT(*traffic.percentiles.at(0.5), WithinRel(2 * std::log(2.0), 1e-9));
  CHECK_THAT(*traffic.within_deadline, WithinRel(1 - std::exp(-1.0), 1e-9));
}
