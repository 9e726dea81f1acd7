#include "sim/summary.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "sim/plane_figures.hpp"
#include "sim/scales.hpp"
#include "sim/statistics.hpp"

namespace sojourn::sim {
namespace {

constexpr double fewest_disturbances = 5;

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
    traffic.latency = HUGE_VAL;
    if (pooled.total() == 0) pooled.add_unbounded();
  } else if (const auto mean = ratio(means)) {
    traffic.latency = mean->value;
    traffic.confidence.latency = mean->within(0, HUGE_VAL);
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

/// A loss that the run may have missed goes with it; where none is possible its interval is 0.
void forget_latency(Traffic& traffic) {
  Traffic kept{.arrivals = traffic.arrivals,
               .percentiles = traffic.percentiles,
               .confidence = {.utilization = traffic.confidence.utilization}};
  for (auto& [share, latency] : kept.percentiles) latency.reset();
  if (traffic.confidence.loss && traffic.confidence.loss->upper == 0) {
    kept.throughput = traffic.throughput;
    kept.loss = traffic.loss;
    kept.confidence.loss = traffic.confidence.loss;
  }
  traffic = kept;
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
      obstacles_.push_back(outcome.obstacle(i));
      scores.push_back(static_cast<double>(obstacles_.back()));
    }
    blocking_ = worst_stations(layout, scores);
  }

  SwitchReport report_switch(std::size_t index) const {
    const Device& device = layout_.devices[index];
    SwitchReport report{.kind = std::string(kind_of(device.description)), .method = "simulation"};
    report.miss = device.description.miss;
    fill_capacity(report, index);
    report.traffic = traffic(device.first_stream, device.streams, *report.load);
    report.requests =
        outcome_.rate([&](const Tally& tally) { return tally.switches[index].misses; });
    const bool polling = std::holds_alternative<PollingSwitch>(device.description.plane);
    for (std::size_t i = device.first_stream; i < device.first_stream + device.streams; ++i) {
      const std::string& name = layout_.streams[i].name;
      if (name.empty()) continue;
      (polling ? report.ports : report.functions)[name] = traffic(i, 1, *report.load);
    }
    fill_plane(layout_, loads_, outcome_, index, report);
    if (std::holds_alternative<FifoSwitch>(device.description.plane)) {
      allow_for_thinning(report, device);
    }
    add_notes(report, device);
    withdraw_if_blind(report, device);
    return report;
  }

  ControllerReport report_controller(std::size_t index) const {
    const Station& station = layout_.stations[index];
    ControllerReport report{.capacity = station.workers / station.service.time,
                            .stable = !outcome_.saturated[index],
                            .notes = outcome_.notes};
    report.arrivals =
        outcome_.rate([&](const Tally& tally) { return tally.stations[index].offered; });
    std::vector<Histogram> parts;
    parts.reserve(outcome_.tallies.size());
    for (const Tally& tally : outcome_.tallies) {
      parts.push_back(*report.stable ? tally.stations[index].latency : Histogram());
    }
    Traffic requests;
    fill_latency(requests, parts, obstacles_[index], {});
    report.latency = requests.latency;
    report.latency_p99 = requests.latency_p99;
    report.confidence = requests.confidence;
    report.utilization = outcome_.station_utilization(index, station.workers, report.confidence);
    explain(report.notes, "The latency", report.latency, loads_.visits[index], index);
    note_precision(report.notes, relative_width(report.latency, report.confidence));
    return report;
  }

 private:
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
      }
      delivered += outcome_.rate([&](const Tally& tally) { return tally.streams[i].delivered; });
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
      result.throughput = std::min(delivered, *result.arrivals);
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
    report.stable = load < full_load;
    if (load == HUGE_VAL) {
      report.capacity = 0;
    } else if (load > 0 && loads_.arrivals[index] > 0) {
      report.capacity = loads_.arrivals[index] / load;
    }
  }

  /// Overload or loss elsewhere can spare a FIFO switch what it is offered on paper.
  void allow_for_thinning(SwitchReport& report, const Device& device) const {
    const auto station = blocker(device.first_stream, device.streams);
    report.stable = !station || !outcome_.saturated[*station];
    if (report.capacity > 0.0) report.load = *report.traffic.arrivals / *report.capacity;
    if (*report.stable && *report.load >= full_load) {
      report.notes.push_back(
          fmt::format("{} keeps up only because packets are lost or held back ahead of it.",
                      report.bottleneck));
    }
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

  /// A run that hardly met what causes much of the latency has measured another switch.
  void withdraw_if_blind(SwitchReport& report, const Device& device) const {
    const double seconds =
        outcome_.tallies[0].seconds * static_cast<double>(outcome_.tallies.size());
    for (const Disturbance& each : disturbances(layout_, device)) {
      if (each.rate * seconds >= fewest_disturbances ||
          each.delay <= report.traffic.latency.value_or(HUGE_VAL) / 4)
        continue;
      forget_latency(report.traffic);
      for (auto* group : {&report.ports, &report.functions}) {
        for (auto& [name, part] : *group) forget_latency(part);
      }
      report.notes.push_back(fmt::format(
          "The latency is unknown: {} cause much of it, and are too rare for a run of this length.",
          each.name));
    }
  }

  const Layout& layout_;
  const Loads& loads_;
  const Outcome& outcome_;
  const SimulationOptions& options_;
  /// By stream: the station on its way with the highest load, and with the worst obstacle.
  std::vector<std::optional<std::size_t>> busiest_;
  std::vector<std::optional<std::size_t>> blocking_;
  std::vector<Obstacle> obstacles_;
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
