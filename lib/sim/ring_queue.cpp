#include "sim/ring_queue.hpp"

#include <cmath>
#include <span>

namespace sojourn::sim {
namespace {

constexpr std::size_t block_size = 128;

/// From this many trains on, those that meet a full ring are counted in one draw.
constexpr double many_trains = 32;

}  // namespace

RingQueue::RingQueue(const Ring& ring, double burst, Random& random)
    : times_(stride),
      next_train_(HUGE_VAL),
      train_gap_(burst / ring.arrivals),
      burst_(burst),
      followers_(1 / burst),
      slots_(ring.slots) {
  if (std::isfinite(train_gap_)) next_train_ = train_gap_ * random.exponential();
  seal();
}

void RingQueue::fill(std::size_t count, double gap) {
  times_.resize(count + stride);
  for (end_ = 0; end_ < count; ++end_) times_[end_] = -gap * static_cast<double>(count - end_);
  seal();
}

void RingQueue::seal() {
  std::fill_n(&times_[end_], stride, next_train_);
}

void RingQueue::note_first_return() {
  first_return_ = expected_.empty() ? HUGE_VAL : expected_.top().time;
  if (!returned_.empty()) first_return_ = returned_.front().time;
}

void RingQueue::expect(const Return& packet) {
  expected_.push(packet);
  note_first_return();
  calm_until_ = std::min(calm_until_, first_return_);
}

void RingQueue::settle(double now, Random& random) {
  for (; !expected_.empty() && expected_.top().time <= now; expected_.pop()) {
    const Return& packet = expected_.top();
    admit(packet.time, random);
    const std::size_t last_slot = head_ + slots_ - returned_.size();
    if (last_slot == head_ || (last_slot <= end_ && times_[last_slot - 1] <= packet.time)) {
      ++drops_;
    } else {
      returned_.push_back(packet);
    }
  }
  admit(now, random);
  note_first_return();
  calm_until_ = std::min(times_[std::min(head_ + slots_, end_)], first_return_);
}

void RingQueue::admit(double now, Random& random) {
  for (;;) {
    const std::size_t beyond = head_ + slots_ - returned_.size();
    if (beyond < end_ && times_[beyond] <= now) {
      double* const first = &times_[beyond];
      double* const end = &times_[end_];
      double* const later = std::find_if(first, end, [&](double time) { return time > now; });
      drops_ += static_cast<double>(later - first);
      end_ = std::copy(later, end, first) - times_.data();
      drop_until(now, random);
      seal();
    }
    if (next_train_ > now) return;
    draw_block(random);
  }
}

void RingQueue::drop_until(double now, Random& random) {
  const double trains = (now - next_train_) / train_gap_;
  // The second test is for gaps so short that they no longer move the clock.
  if (trains < many_trains && (next_train_ > now || now + train_gap_ > now)) return;
  // A gamma with the mean and variance of the number of packets in those trains.
  const double mean = (trains + 1) * burst_;
  const double scale = 2 * burst_ - 1;
  drops_ += std::round(Sampler({.time = mean, .scv = std::min(scale / mean, 1.0)}).draw(random));
  next_train_ = std::nextafter(now + train_gap_ * random.exponential(), HUGE_VAL);
}

void RingQueue::draw_block(Random& random) {
  const std::size_t content = end_ - head_;
  if (head_ >= content) {
    std::copy_n(&times_[head_], content, times_.data());
    head_ = 0;
    end_ = content;
  }
  const std::size_t goal = end_ + block_size;
  if (times_.size() < goal + stride) times_.resize(goal + stride);

  // Local copies stay in registers.
  Random local = random;
  double time = next_train_;
  const double gap = train_gap_;
  if (burst_ == 1) {
    for (double& slot : std::span(&times_[end_], block_size)) {
      slot = time;
      time += gap * local.exponential();
    }
    end_ = goal;
    random = local;
  }
  while (end_ < goal) {
    const auto length = static_cast<std::size_t>(1 + followers_.draw(random));
    const std::size_t kept = std::min(length, slots_ + 1);
    drops_ += static_cast<double>(length - kept);
    if (times_.size() < end_ + kept + stride) times_.resize(end_ + kept + stride);
    std::fill_n(&times_[end_], kept, time);
    end_ += kept;
    time += gap * random.exponential();
  }
  next_train_ = time;
  seal();
}

void RingQueue::pop_returns(int batch, std::vector<Return>& taken) {
  for (int room = batch; room > 0 && !returned_.empty(); --room) {
    if (present(returned_.front().time, room) == room) break;
    taken.push_back(returned_.front());
    returned_.pop_front();
  }
  note_first_return();
}

}  // namespace sojourn::sim
