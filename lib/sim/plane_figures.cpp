#include "sim/plane_figures.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace sojourn::sim {
namespace {

void fill_polling(const Layout& layout, const Device& device, const Outcome& outcome,
                  SwitchReport& report) {
  const auto over_cores = [&](double CoreTally::* numerator, double CoreTally::* denominator) {
    return [&device, numerator, denominator](const Tally& tally) {
      Fraction sum;
      for (std::size_t i = device.first_core; i < device.first_core + device.cores; ++i) {
        sum.numerator += tally.cores[i].*numerator;
        sum.denominator += tally.cores[i].*denominator;
      }
      return sum;
    };
  };
  report.utilization = outcome.utilization(report.traffic.confidence,
                                           over_cores(&CoreTally::work, &CoreTally::elapsed));
  if (const auto batch = outcome.estimate(over_cores(&CoreTally::served, &CoreTally::batches))) {
    report.mean_batch = batch->value;
  }
  std::vector<Traffic*> ports;
  ports.reserve(report.ports.size());
  for (auto& [name, port] : report.ports) {
    port.backlog = port.occupancy = 0;
    ports.push_back(&port);
  }
  report.traffic.backlog = report.traffic.occupancy = 0;
  for (std::size_t i = device.first_core; i < device.first_core + device.cores; ++i) {
    const CoreLayout& core = layout.cores[i];
    Confidence unused;
    report.cores[core.core.id].utilization = outcome.utilization(unused, [&](const Tally& tally) {
      return Fraction{tally.cores[i].work, tally.cores[i].elapsed};
    });
    for (std::size_t j = 0; j < core.rings.size(); ++j) {
      const auto waiting = outcome.estimate([&](const Tally& tally) {
        return Fraction{tally.cores[i].rings[j].waiting, tally.cores[i].elapsed};
      });
      const double content = waiting ? waiting->value : 0;
      for (Traffic* traffic : {ports[core.rings[j].port], &report.traffic}) {
        *traffic->backlog += content;
        traffic->occupancy = std::clamp(content / core.rings[j].slots, *traffic->occupancy, 1.0);
      }
    }
  }
}

void fill_buffered(const BufferedSwitch& plane, std::size_t index, const Outcome& outcome,
                   SwitchReport& report) {
  const Buffers& buffers = plane.buffers;
  Traffic& traffic = report.traffic;
  report.utilization = outcome.utilization(traffic.confidence, [&](const Tally& tally) {
    return Fraction{tally.switches[index].busy, tally.seconds};
  });
  const auto install = outcome.estimate([&](const Tally& tally) {
    const SwitchTally& counts = tally.switches[index];
    return buffers.shared ? Fraction{counts.area.data, counts.data_served}
                          : Fraction{counts.area.control, counts.control_served};
  });
  if (install) report.rule_install = install->value;

  traffic.backlog = traffic.occupancy = 0;
  const auto add = [&](double BufferAreas::* area, std::optional<int> size) {
    if (!size) return;
    const double content =
        outcome.rate([&](const Tally& tally) { return tally.switches[index].area.*area; });
    if (area != &BufferAreas::held) *traffic.backlog += content;
    traffic.occupancy = std::clamp(content / *size, *traffic.occupancy, 1.0);
  };
  add(&BufferAreas::data, buffers.shared ? buffers.shared : buffers.data);
  add(&BufferAreas::control, buffers.control);
  add(&BufferAreas::held, buffers.held);
  if (plane.asic) add(&BufferAreas::asic, plane.asic->buffer);
}

void fill_fifo(const Device& device, std::size_t index, double offered, const Outcome& outcome,
               SwitchReport& report) {
  const std::size_t station = device.station;
  const auto per_second = [&](double StationTally::* count) {
    return outcome.rate([&](const Tally& tally) { return tally.stations[station].*count; });
  };
  Traffic& traffic = report.traffic;
  report.utilization = outcome.station_utilization(station, 1, traffic.confidence);
  report.requests = per_second(&StationTally::requests);
  if (outcome.obstacle(station) == Obstacle::none)
    traffic.backlog = per_second(&StationTally::stay);
  if (outcome.saturated[station]) traffic.backlog = HUGE_VAL;

  // Rates are known exactly unless an overloaded station holds packets back.
  double forwarded = std::max(offered - *traffic.arrivals, 0.0);
  double passed = 1;
  if (std::ranges::find(outcome.saturated, true) != outcome.saturated.end()) {
    forwarded = outcome.rate([&](const Tally& tally) { return tally.switches[index].forwarded; });
    const double visits = per_second(&StationTally::offered);
    if (outcome.saturated[station] && visits > 0) {
      passed = std::min(per_second(&StationTally::served) / visits, 1.0);
    }
  }
  *traffic.arrivals += forwarded;
  *traffic.throughput += offered == HUGE_VAL ? 0 : forwarded * passed;
}

}  // namespace

void fill_plane(const Layout& layout, const Loads& loads, const Outcome& outcome, std::size_t index,
                SwitchReport& report) {
  const Device& device = layout.devices[index];
  if (const auto* buffered = std::get_if<BufferedSwitch>(&device.description.plane)) {
    fill_buffered(*buffered, index, outcome, report);
  } else if (std::holds_alternative<FifoSwitch>(device.description.plane)) {
    fill_fifo(device, index, loads.arrivals[index], outcome, report);
  } else {
    fill_polling(layout, device, outcome, report);
  }
}

}  // namespace sojourn::sim
