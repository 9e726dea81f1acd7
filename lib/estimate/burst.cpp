#include "estimate/burst.hpp"

#include <algorithm>

#include "model/polling/polling.hpp"
#include "network/limits.hpp"

namespace sojourn {

double fit_burst(Switch device, double observed_batch) {
  // Within this the batch sizes are as close as the costs behind them are known.
  constexpr double tolerance = 0.05;
  double& burst = std::get<PollingSwitch>(device.plane).burst;
  for (int step = 0; step < 6; ++step) {
    const SwitchReport report = report_polling(device, solve_polling(device, Method::automatic),
                                               Distribution::constant(0), {});
    if (!(report.mean_batch > 0.0)) break;
    const double ratio = observed_batch / *report.mean_batch;
    // Batches grow in proportion to trains at most, so this step never overshoots.
    const double next = std::clamp(burst * ratio, 1.0, std::min(4 * observed_batch, limits::burst));
    if (std::abs(ratio - 1) < tolerance || next == burst) break;
    burst = next;
  }
  return burst;
}

}  // namespace sojourn
