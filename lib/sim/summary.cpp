#include "sim/summary.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "sim/statistics.hpp"

namespace sojourn::sim {
namespace {

/// Why a latency cannot be read off the histograms.
enum class Obstacle { none, unbounded, queue_too_long };

void fill_latency(Traffic& traffic, const std::vector<Histogram>& parts, Obstacle obstacle,
                  const Questions& questions) {
  for (const double share : questions.percentiles) traffic.percentiles[share] = std::nullopt;
  if (obstacle == Obstacle::queue_too_long) return;
  Histogram pooled;
  std::vector<Fraction> means;
  for (const Histogram& part : parts) {
    pooled.merge(part);
    means.push_back({part.sum(), part.count()});
  }
  if (obstacle == Obstacle::unbounded) {
    traffic.latency = kInfinity;
    if (pooled.total() == 0) pooled.add_unbounded();
  } else if (const auto mean = ratio(means)) {
    traffic.latency = mean->value;
    traffic.confidence.latency = mean->within(0, kInfinity);
  } else {
    return;
  }
  traffic.latency_p99 = pooled.quantile(0.99);
  if (std::isfinite(*traffic.latency_p99)) {
    traffic.confidence.latency_p99 = quantile_interval(pooled, parts, 0.99);
  }
  for (auto& [share, latency] : traffic.percentiles) latency = pooled.quantile(share);
  if (questions.deadline) traffic.within_deadline = pooled.on_time() / pooled.total();
}

/// Packets in an overflow that is too rare to have been seen: a generous guess at the excursion of
/// a queue at this load, plus what arrives during a long stall or an upcall.
double loss_clump(const Switch& device, double load) {
  double clump = 2 / std::max(1 - load, 0.01);
  if (const auto* polling = std::get_if<PollingSwitch>(&device.plane)) {
    const double per_core = entering_rate(device) / static_cast<double>(polling->cores.size());
    clump *= polling->burst;
    if (polling->upcall.share > 0) clump += per_core * polling->upcall.time;
    if (polling->stalls.rate > 0) {
      clump += per_core * polling->stalls.time * (1 + polling->stalls.scv);
    }
  }
  return clump;
}

double relative_width(const Figure& latency, const Confidence& confidence) {
  return confidence.latency && *latency > 0 ? confidence.latency->upper / *latency - 1 : 0;
}

class Summary {
 public:
  Summary(const Layout& layout, const Loads& loads, const Outcome& outcome,
          const SimulationOptions& options)
      : layout_(layout),
        loads_(loads),
        outcome_(outcome),
        options_(options),
        busiest_(worst_stations(layout, loads.stations)) {
    std::vector<double> scores;
    for (std::size_t i = 0; i < layout.stations.size(); ++i) {
      const bool shed = total([&](const Tally& tally) { return tally.stations[i].shed; }) > 0;
      const Obstacle stable = shed ? Obstacle::queue_too_long : Obstacle::none;
      obstacles_.push_back(outcome.saturated[i] ? Obstacle::unbounded : stable);
      scores.push_back(outcome.saturated[i] ? 2 : static_cast<double>(shed));
    }
    blocking_ = worst_stations(layout, scores);
    seconds_ = total([](const Tally& tally) { return tally.seconds; });
  }

  SwitchReport report_switch(std::size_t index) const {
    const Device& device = layout_.devices[index];
    SwitchReport report{.kind = std::string(kind_of(device.description)), .method = "simulation"};
    report.miss = device.description.miss;
    fill_capacity(report, index);
    report.traffic = traffic(device.first_stream, device.streams, *report.load);
    report.requests = rate([&](const Tally& tally) { return tally.switches[index].misses; });
    const bool polling = std::holds_alternative<PollingSwitch>(device.description.plane);
    for (std::size_t i = device.first_stream; i < device.first_stream + device.streams; ++i) {
      const std::string& name = layout_.streams[i].name;
      if (name.empty()) continue;
      (polling ? report.ports : report.functions)[name] = traffic(i, 1, *report.load);
    }
    std::visit([&](const auto& plane) { this->fill_plane(report, index, plane); },
               device.description.plane);
    add_notes(report, device);
    return report;
  }

  ControllerReport report_controller(std::size_t index) const {
    const Station& station = layout_.stations[index];
    ControllerReport report{.capacity = station.workers / station.service.time,
                            .stable = !outcome_.saturated[index],
                            .notes = outcome_.notes};
    report.arrivals = rate([&](const Tally& tally) { return tally.stations[index].offered; });
    std::vector<Histogram> parts;
    for (const Tally& tally : outcome_.tallies) {
      parts.push_back(*report.stable ? tally.stations[index].latency : Histogram());
    }
    Traffic requests;
    fill_latency(requests, parts, obstacles_[index], {});
    report.latency = requests.latency;
    report.latency_p99 = requests.latency_p99;
    report.confidence = requests.confidence;
    report.utilization = station_utilization(index, report.confidence);
    explain(report.notes, "The latency", report.latency, loads_.visits[index], index);
    note_precision(report.notes, relative_width(report.latency, report.confidence));
    return report;
  }

 private:
  template <typename Count>
  double total(Count count) const {
    double sum = 0;
    for (const Tally& tally : outcome_.tallies) sum += count(tally);
    return sum;
  }

  template <typename Count>
  double rate(Count count) const {
    return seconds_ > 0 ? total(count) / seconds_ : 0;
  }

  template <typename Part>
  std::optional<Estimate> estimate(Part part) const {
    std::vector<Fraction> parts;
    parts.reserve(outcome_.tallies.size());
    for (const Tally& tally : outcome_.tallies) parts.push_back(part(tally));
    return ratio(parts);
  }

  template <typename Part>
  double utilization(Confidence& confidence, Part part) const {
    const Estimate busy = estimate(part).value_or(Estimate{});
    confidence.utilization = busy.within(0, 1);
    return std::min(busy.value, 1.0);
  }

  double station_utilization(std::size_t index, Confidence& confidence) const {
    return utilization(confidence, [&](const Tally& tally) {
      const double available = tally.seconds * layout_.stations[index].workers;
      return Fraction{outcome_.saturated[index] ? available : tally.stations[index].busy,
                      available};
    });
  }

  /// The station that decides what can be said of these streams' latency.
  std::optional<std::size_t> blocker(std::size_t first, std::size_t count) const {
    std::optional<std::size_t> found;
    for (std::size_t i = first; i < first + count; ++i) {
      if (!blocking_[i] || obstacles_[*blocking_[i]] == Obstacle::none) continue;
      if (!found || outcome_.saturated[*blocking_[i]]) found = blocking_[i];
    }
    return found;
  }

  /// Of `count` streams of one switch together.
  Traffic traffic(std::size_t first, std::size_t count, double load) const {
    Traffic result{.arrivals = 0.0};
    std::vector<Histogram> latencies(outcome_.tallies.size());
    std::vector<Fraction> losses(outcome_.tallies.size());
    double delivered = 0;
    double ended = 0;
    for (std::size_t i = first; i < first + count; ++i) {
      *result.arrivals += layout_.streams[i].arrivals;
      for (std::size_t run = 0; run < latencies.size(); ++run) {
        const StreamTally& stream = outcome_.tallies[run].streams[i];
        latencies[run].merge(stream.latency);
        losses[run].numerator += stream.lost;
        losses[run].denominator += stream.delivered + stream.lost + stream.shed;
        ended += stream.delivered + stream.lost + stream.shed;
        delivered += stream.delivered;
      }
    }
    const auto station = blocker(first, count);
    fill_latency(result, latencies, station ? obstacles_[*station] : Obstacle::none,
                 options_.questions);

    const Switch* device =
        count > 0 ? &layout_.devices[layout_.streams[first].device].description : nullptr;
    if (*result.arrivals == 0 || std::holds_alternative<FifoSwitch>(device->plane)) {
      result.loss = 0;
      result.confidence.loss = Interval{0, 0};
    } else if (const auto loss = ratio(losses)) {
      // By the rule of three, counting overflows and not packets.
      const double unseen = 3 * loss_clump(*device, load) / ended;
      result.loss = loss->value;
      result.confidence.loss = loss->within(0, 1);
      double& upper = result.confidence.loss->upper;
      upper = std::min(std::max(upper, loss->value + unseen * (1 - loss->value)), 1.0);
    }
    if (station) {
      result.throughput = seconds_ > 0 ? std::min(delivered / seconds_, *result.arrivals) : 0;
    } else if (result.loss) {
      result.throughput = *result.arrivals * (1 - *result.loss);
    }
    return result;
  }

  void fill_capacity(SwitchReport& report, std::size_t index) const {
    const Device& device = layout_.devices[index];
    const std::string path = "switches." + device.name;
    double load = 0;
    const auto consider = [&](double other, const std::string& where) {
      if (other <= load) return;
      load = other;
      report.bottleneck = where;
    };
    for (std::size_t i = device.first_core; i < device.first_core + device.cores; ++i) {
      consider(loads_.cores[i].load, path + ".cores." + layout_.cores[i].core.id);
    }
    if (std::holds_alternative<BufferedSwitch>(device.description.plane)) {
      consider(buffered_load(device).processor, path);
      consider(buffered_load(device).asic, path + ".asic");
    }
    for (std::size_t i = device.first_stream; i < device.first_stream + device.streams; ++i) {
      if (!busiest_[i]) continue;
      consider(loads_.stations[*busiest_[i]], layout_.stations[*busiest_[i]].path);
    }
    report.load = load;
    report.stable = load < kFullLoad;
    if (load == kInfinity) {
      report.capacity = 0;
    } else if (load > 0 && loads_.arrivals[index] > 0) {
      report.capacity = loads_.arrivals[index] / load;
    }
  }

  void fill_plane(SwitchReport& report, std::size_t index, const PollingSwitch& plane) const {
    const Device& device = layout_.devices[index];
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
    report.utilization =
        utilization(report.traffic.confidence, over_cores(&CoreTally::work, &CoreTally::elapsed));
    if (const auto batch = estimate(over_cores(&CoreTally::served, &CoreTally::batches))) {
      report.mean_batch = batch->value;
    }
    std::vector<Traffic*> ports;
    ports.reserve(plane.ports.size());
    for (auto& [name, port] : report.ports) {
      port.backlog = port.occupancy = 0;
      ports.push_back(&port);
    }
    report.traffic.backlog = report.traffic.occupancy = 0;
    for (std::size_t i = device.first_core; i < device.first_core + device.cores; ++i) {
      const CoreLayout& core = layout_.cores[i];
      Confidence unused;
      report.cores[core.core.id].utilization = utilization(unused, [&](const Tally& tally) {
        return Fraction{tally.cores[i].work, tally.cores[i].elapsed};
      });
      for (std::size_t j = 0; j < core.rings.size(); ++j) {
        const double content =
            estimate([&](const Tally& tally) {
              return Fraction{tally.cores[i].rings[j].waiting, tally.cores[i].elapsed};
            })
                .value_or(Estimate{})
                .value;
        for (Traffic* traffic : {ports[core.rings[j].port], &report.traffic}) {
          *traffic->backlog += content;
          traffic->occupancy = std::clamp(content / core.rings[j].slots, *traffic->occupancy, 1.0);
        }
      }
    }
  }

  void fill_plane(SwitchReport& report, std::size_t index, const FifoSwitch& /*plane*/) const {
    const std::size_t station = layout_.devices[index].station;
    Traffic& traffic = report.traffic;
    report.utilization = station_utilization(station, traffic.confidence);
    traffic.arrivals = traffic.throughput = loads_.arrivals[index];
    if (std::ranges::find(outcome_.saturated, true) != outcome_.saturated.end()) {
      const double passed = rate([&](const Tally& tally) { return tally.switches[index].packets; });
      traffic.throughput = std::min(passed, loads_.arrivals[index]);
    }
    if (obstacles_[station] == Obstacle::unbounded) traffic.backlog = kInfinity;
    if (obstacles_[station] == Obstacle::none) {
      traffic.backlog = rate([&](const Tally& tally) { return tally.stations[station].stay; });
    }
  }

  void fill_plane(SwitchReport& report, std::size_t index, const BufferedSwitch& plane) const {
    const Buffers& buffers = plane.buffers;
    Traffic& traffic = report.traffic;
    report.utilization = utilization(traffic.confidence, [&](const Tally& tally) {
      return Fraction{tally.switches[index].busy, tally.seconds};
    });
    const auto install = estimate([&](const Tally& tally) {
      const SwitchTally& counts = tally.switches[index];
      return buffers.shared ? Fraction{counts.area.data, counts.data_served}
                            : Fraction{counts.area.control, counts.control_served};
    });
    if (install) report.rule_install = install->value;

    traffic.backlog = traffic.occupancy = 0;
    const auto add = [&](double BufferAreas::* area, std::optional<int> size) {
      if (!size) return;
      const double content =
          rate([&](const Tally& tally) { return tally.switches[index].area.*area; });
      if (area != &BufferAreas::held) *traffic.backlog += content;
      traffic.occupancy = std::clamp(content / *size, *traffic.occupancy, 1.0);
    };
    add(&BufferAreas::data, buffers.shared ? buffers.shared : buffers.data);
    add(&BufferAreas::control, buffers.control);
    add(&BufferAreas::held, buffers.held);
    if (plane.asic) add(&BufferAreas::asic, plane.asic->buffer);
  }

  void explain(std::vector<std::string>& notes, const std::string& subject, const Figure& latency,
               double arrivals, std::optional<std::size_t> station) const {
    const Obstacle obstacle = station ? obstacles_[*station] : Obstacle::none;
    if (obstacle == Obstacle::unbounded) {
      notes.push_back(fmt::format("{} is unbounded: the queue of {} grows without end.", subject,
                                  layout_.stations[*station].path));
    } else if (obstacle == Obstacle::queue_too_long) {
      notes.push_back(fmt::format("{} is unknown: the queue of {} grew too long to simulate.",
                                  subject, layout_.stations[*station].path));
    } else if (!latency) {
      notes.push_back(
          fmt::format("{} is unknown: {}.", subject,
                      arrivals == 0 ? "no traffic enters there" : "the run delivered no packet"));
    }
  }

  void note_precision(std::vector<std::string>& notes, double width) const {
    if (options_.packets || width <= options_.precision * (1 + 1e-9)) return;
    const std::string reached =
        width < 1 ? fmt::format("within {:.2g}%", 100 * width) : std::string("only roughly");
    notes.push_back(
        fmt::format("The run ended at its cap on work with a mean latency known {}, not within "
                    "{:.2g}%. Simulate more packets.",
                    reached, 100 * options_.precision));
  }

  void add_notes(SwitchReport& report, const Device& device) const {
    report.notes = outcome_.notes;
    const auto station = blocker(device.first_stream, device.streams);
    explain(report.notes, "The latency", report.traffic.latency, entering_rate(device.description),
            station);
    double widest = relative_width(report.traffic.latency, report.traffic.confidence);
    for (const auto* group : {&report.ports, &report.functions}) {
      for (const auto& [name, part] : *group) {
        widest = std::max(widest, relative_width(part.latency, part.confidence));
        if (station) continue;
        explain(report.notes, "The latency of " + name, part.latency, *part.arrivals, station);
      }
    }
    note_precision(report.notes, widest);
  }

  const Layout& layout_;
  const Loads& loads_;
  const Outcome& outcome_;
  const SimulationOptions& options_;
  /// By stream: the station on its way with the highest load, and with the worst obstacle.
  std::vector<std::optional<std::size_t>> busiest_;
  std::vector<std::optional<std::size_t>> blocking_;
  std::vector<Obstacle> obstacles_;
  double seconds_ = 0;
};

}  // namespace

void summarize(const Layout& layout, const Loads& loads, const Outcome& outcome,
               const SimulationOptions& options, Report& report) {
  const Summary summary(layout, loads, outcome, options);
  for (std::size_t i = 0; i < layout.devices.size(); ++i) {
    report.switches[layout.devices[i].name] = summary.report_switch(i);
  }
  for (std::size_t i = 0; i < layout.controllers.size(); ++i) {
    report.controllers[layout.controllers[i].name] = summary.report_controller(i);
  }
}

}  // namespace sojourn::sim
