#include "sim/polling_core.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace sojourn::sim {
namespace {

constexpr std::size_t latency_block = 128;

/// Keeps a count of skipped visits exact in a double.
constexpr double longest_skip = 0x1p52;

/// From this many stalls in one stretch on, they are taken in one draw.
constexpr double many_stalls = 1e4;

}  // namespace

PollingCore::PollingCore(const Layout& layout, std::size_t index, const CoreLoad& load,
                         bool count_rounds, std::uint64_t seed, Tally& tally)
    : random_(seed),
      upcall_gap_(layout.plane_of(layout.cores[index]).upcall.share),
      miss_gap_(layout.devices[layout.cores[index].device].description.miss),
      before_upcall_(upcall_gap_.draw(random_)),
      before_miss_(miss_gap_.draw(random_)),
      stall_{layout.plane_of(layout.cores[index]).stalls.time,
             layout.plane_of(layout.cores[index]).stalls.scv},
      stall_length_(stall_),
      count_rounds_(count_rounds),
      tally_(&tally),
      counts_(&tally.cores[index]) {
  const CoreLayout& core = layout.cores[index];
  const PollingSwitch& plane = layout.plane_of(core);
  const double speed = core.core.speed;
  batch_ = plane.batch;
  batch_time_ = plane.batch_time / speed;
  // A poll of less than a femtosecond would be lost in the rounding of the clock.
  poll_time_ = plane.poll_time / speed < 1e-15 ? 0 : plane.poll_time / speed;
  upcall_time_ = plane.upcall.time / speed;
  stall_gap_ = 1 / plane.stalls.rate;
  if (plane.stalls.time > 0 && std::isfinite(stall_gap_)) {
    next_stall_ = stall_gap_ * random_.exponential();
  }
  search_ = RingSearch(core.rings.size(), poll_time_);
  lanes_.reserve(core.rings.size());
  for (const Ring& ring : core.rings) {
    const RingLoad& offered = load.rings[lanes_.size()];
    RingQueue queue(ring, plane.burst, random_);
    queue.fill(likely_content(offered.load, ring.slots, plane.burst, random_), 1 / offered.served);
    search_.set_ready(lanes_.size(), queue.ready());
    const std::size_t room = latency_block + std::min(batch_, ring.slots) + RingQueue::stride;
    lanes_.push_back({std::move(queue), Sampler({ring.service.time / speed, ring.service.scv}),
                      layout.devices[core.device].first_stream + ring.port,
                      std::vector<double>(room)});
  }
}

void PollingCore::run(double until) {
  while (now_ < until && misses_.empty()) {
    if (!count_rounds_ && !lanes_.empty()) sprint(std::min(until, next_stall_));
    if (now_ >= until) break;
    if (lanes_.empty() || search_.ready(position_) > now_) {
      skip_idle(until);
    } else {
      visit(lanes_[position_]);
      round_busy_ = true;
      poll(1);
    }
  }
}

/// Nearly all the simulator's time goes here, so the state is in local variables and the only
/// branches are ones that can be predicted.
void PollingCore::sprint(double limit) {
  double now = now_;
  std::size_t last = (position_ == 0 ? lanes_.size() : position_) - 1;
  double ready_again = search_.ready(last);
  const std::int64_t allowed = std::min(before_upcall_, before_miss_);
  std::int64_t left = allowed;
  std::int64_t batches = 0;
  double work = 0;
  for (;;) {
    const auto [start, ring] = search_.next(last, ready_again, now);
    if (start >= limit) break;
    Lane& lane = lanes_[ring];
    bool plain = true;
    if (start >= lane.queue.calm_until()) [[unlikely]] {
      lane.queue.settle(start, random_);
      plain = !lane.queue.holds_returns();
    }
    // Where packets mostly come alone, predicting that lets the next search start early.
    const double* born = lane.queue.front();
    int taken = 1;
    double following = born[1];
    if (following <= start) {
      taken = lane.queue.present(start, batch_);
      following = born[taken];
    }
    // Rounding can bring the core to a ring just ahead of its packet.
    if (!plain || taken > left || born[0] > start) {
      now = std::max(now, start);
      last = (ring == 0 ? lanes_.size() : ring) - 1;
      search_.set_ready(ring, lane.queue.ready());
      break;
    }
    last = ring;
    ready_again = std::min(following, lane.queue.first_return());
    const double length = batch_time_ + lane.service.sum(taken, random_);
    double end = start + length;
    now = end + poll_time_;
    if (now >= next_stall_) [[unlikely]] {
      end = past_stalls(end);
      now = past_stalls(end + poll_time_);
    }
    lane.deliver(taken, start, end);
    if (lane.pending >= latency_block) flush(lane);
    left -= taken;
    work += length;
    ++batches;
  }
  now_ = now;
  position_ = search_.after(last);
  before_upcall_ -= allowed - left;
  before_miss_ -= allowed - left;
  counts_->work += work;
  counts_->batches += static_cast<double>(batches);
}

inline void PollingCore::Lane::deliver(int count, double start, double end) {
  const double* born = queue.front();
  double* latency = &latencies[pending];
  int i = 0;
  do {
    const std::array<double, RingQueue::stride> block{end - born[i], end - born[i + 1],
                                                      end - born[i + 2], end - born[i + 3]};
    std::ranges::copy(block, latency + i);
    i += RingQueue::stride;
  } while (i < count);
  queue.pop(count);
  pending += count;
  pending_service += count * (end - start);
}

void PollingCore::skip_idle(double until) {
  const std::size_t count = lanes_.size();
  const double limit = std::min(until, next_stall_);
  const double earliest = search_.earliest();
  if (earliest <= now_) {
    poll(1);
  } else if (poll_time_ == 0 || count == 0) {
    if (count_rounds_ && round_busy_) close_round();
    now_ = std::min(earliest, limit);
    spend(0);
    if (count_rounds_) close_round();
  } else {
    const double target = std::min(earliest, limit);
    const double visits = std::min((target - now_) / poll_time_, longest_skip);
    poll(static_cast<std::int64_t>(visits) + 1);
    if (visits < longest_skip) now_ = std::max(now_, target);
  }
}

void PollingCore::visit(Lane& lane) {
  if (now_ >= lane.queue.calm_until()) lane.queue.settle(now_, random_);
  returns_.clear();
  lane.queue.pop_returns(batch_, returns_);
  const int returned = static_cast<int>(returns_.size());
  const int firsts = lane.queue.present(now_, batch_ - returned);
  const double start = now_;
  double work = batch_time_ + lane.service.sum(firsts + returned, random_);
  for (; before_upcall_ < firsts; before_upcall_ += 1 + upcall_gap_.draw(random_)) {
    work += upcall_time_;
    ++counts_->upcalls;
  }
  before_upcall_ -= firsts;
  spend(work);

  RingTally& ring = counts_->rings[position_];
  const double* born = lane.queue.front();
  for (int i = 0; i < firsts; ++i) {
    if (before_miss_-- > 0) {
      lane.latencies[lane.pending++] = now_ - born[i];
      lane.pending_service += now_ - start;
    } else {
      before_miss_ = miss_gap_.draw(random_);
      misses_.push_back({position_, lane.stream, born[i]});
      ring.waiting += start - born[i];
    }
  }
  lane.queue.pop(firsts);
  search_.set_ready(position_, lane.queue.ready());
  missed_at_ = now_;

  StreamTally& stream = tally_->streams[lane.stream];
  for (const Return& packet : returns_) {
    if (packet.born > -HUGE_VAL) stream.latency.add(now_ - packet.born);
    ring.waiting += start - packet.time;
  }
  const auto missed = static_cast<double>(misses_.size());
  stream.delivered += returned;
  ring.packets += missed;
  counts_->served += missed + returned;
  counts_->work += work;
  ++counts_->batches;
  if (lane.pending >= latency_block) flush(lane);
}

void PollingCore::spend(double seconds) {
  now_ = past_stalls(now_ + seconds);
}

double PollingCore::past_stalls(double time) {
  while (time >= next_stall_) {
    // The second test is for gaps so short that they no longer move the clock.
    const double many = (time - next_stall_) / stall_gap_;
    if (many > many_stalls || next_stall_ + stall_gap_ == next_stall_) {
      const double count = std::round(many) + 1;
      const double total = Sampler({count * stall_.time, (1 + stall_.scv) / count}).draw(random_);
      time += total;
      next_stall_ = std::nextafter(time + stall_gap_ * random_.exponential(), HUGE_VAL);
      counts_->stalls += count;
      counts_->stalled += total;
      break;
    }
    const double length = stall_length_.draw(random_);
    time += length;
    next_stall_ += length + stall_gap_ * random_.exponential();
    ++counts_->stalls;
    counts_->stalled += length;
  }
  return time;
}

/// Pays the poll time of `visits` visits and moves on by as many rings.
void PollingCore::poll(std::int64_t visits) {
  const auto count = static_cast<std::int64_t>(lanes_.size());
  const auto to_round_end = count - static_cast<std::int64_t>(position_);
  if (visits < to_round_end) {
    spend(static_cast<double>(visits) * poll_time_);
    position_ += visits;
    return;
  }
  const std::int64_t beyond = visits - to_round_end;
  const std::int64_t rounds = beyond < count ? 0 : beyond / count;
  position_ = beyond - rounds * count;
  if (!count_rounds_) {
    spend(static_cast<double>(visits) * poll_time_);
    return;
  }
  spend(static_cast<double>(to_round_end) * poll_time_);
  close_round();
  if (rounds > 0) {
    spend(static_cast<double>(rounds * count) * poll_time_);
    close_round();
    counts_->idle_rounds += static_cast<double>(rounds - 1);
  }
  spend(static_cast<double>(position_) * poll_time_);
}

void PollingCore::close_round() {
  (round_busy_ ? counts_->busy_seconds : counts_->idle_seconds) += now_ - round_start_;
  ++(round_busy_ ? counts_->rounds : counts_->idle_rounds);
  round_start_ = now_;
  round_busy_ = false;
}

void PollingCore::expect(std::size_t ring, const Return& packet) {
  lanes_[ring].queue.expect(packet);
  search_.set_ready(ring, lanes_[ring].queue.ready());
}

void PollingCore::flush(Lane& lane) {
  StreamTally& stream = tally_->streams[lane.stream];
  RingTally& ring = counts_->rings[&lane - lanes_.data()];
  const double stay = stream.latency.add({lane.latencies.data(), lane.pending});
  const auto packets = static_cast<double>(std::exchange(lane.pending, 0));
  const double drops = lane.queue.take_drops();
  stream.delivered += packets;
  stream.lost += drops;
  ring.packets += packets;
  ring.drops += drops;
  ring.waiting += std::max(stay - std::exchange(lane.pending_service, 0), 0.0);
  counts_->served += packets;
}

void PollingCore::flush() {
  for (Lane& lane : lanes_) flush(lane);
  counts_->elapsed += now_ - std::exchange(flushed_at_, now_);
}

}  // namespace sojourn::sim
