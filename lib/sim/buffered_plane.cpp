#include "sim/buffered_plane.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "sim/loads.hpp"

namespace sojourn::sim {

BufferedPlane::BufferedPlane(const Layout& layout, std::size_t index, Calendar& calendar,
                             Random& random, Tally& tally)
    : device_(&layout.devices[index]),
      plane_(&std::get<BufferedSwitch>(device_->description.plane)),
      index_(index),
      calendar_(&calendar),
      random_(&random),
      tally_(&tally),
      service_(plane_->service),
      asic_service_(plane_->asic ? plane_->asic->service : plane_->service),
      data_slots_(plane_->buffers.shared.value_or(plane_->buffers.data.value_or(0))) {
  const BufferedLoad load = buffered_load(*device_);
  if (plane_->asic) {
    for (auto ahead = likely_content(load.asic, plane_->asic->buffer, 1, random); ahead > 0;
         --ahead) {
      asic_.push_back(-static_cast<double>(ahead) * plane_->asic->service.time);
    }
    if (!asic_.empty()) start_asic(0);
  }
  // Returns that preempt data slow its buffer down.
  const double miss = plane_->asic ? 1 : device_->description.miss;
  const double gap = plane_->service.time * (plane_->buffers.shared ? 1 : 1 + miss);
  const double offered = load.processor / std::max(load.asic, 1.0);
  for (auto ahead = likely_content(offered, data_slots_, 1, random); ahead > 0; --ahead) {
    admit(data_, data_slots_, {-static_cast<double>(ahead) * gap}, 0);
  }
}

void BufferedPlane::start_asic(double now) {
  calendar_->push({.time = now + asic_service_.draw(*random_), .step = device_->entry + 1});
}

void BufferedPlane::integrate(double now) {
  const double span = now - std::exchange(integrated_to_, now);
  BufferAreas& area = counts().area;
  area.asic += span * static_cast<double>(asic_.size());
  area.data += span * static_cast<double>(data_.size());
  area.control += span * static_cast<double>(control_.size());
  area.held += span * held_;
}

void BufferedPlane::enter(double now) {
  integrate(now);
  if (!plane_->asic) {
    admit(data_, data_slots_, {now}, now);
  } else if (std::ssize(asic_) == plane_->asic->buffer) {
    lose(now, now);
  } else {
    asic_.push_back(now);
    if (asic_.size() == 1) start_asic(now);
  }
}

void BufferedPlane::asic_done(double now) {
  integrate(now);
  const double born = asic_.front();
  asic_.pop_front();
  ++counts().packets;
  if (!asic_.empty()) start_asic(now);
  if (random_->uniform() < device_->description.miss) {
    admit(data_, data_slots_, {born}, now);
  } else {
    deliver(born, now);
  }
}

void BufferedPlane::come_back(const Event& event, bool held) {
  integrate(event.time);
  const Buffers& buffers = plane_->buffers;
  admit(buffers.shared ? data_ : control_, buffers.shared.value_or(buffers.control.value_or(0)),
        {.born = event.born, .returned = true, .held = held}, event.time);
}

void BufferedPlane::admit(std::deque<Packet>& buffer, int size, Packet packet, double now) {
  if (std::ssize(buffer) >= size) {
    lose(packet.born, now);
    if (packet.held) --held_;
    return;
  }
  packet.left = packet.service = service_.draw(*random_);
  const bool idle = data_.empty() && control_.empty();
  const bool preempts = !idle && &buffer == &control_ && control_.empty();
  if (preempts) data_.front().left = done_at_ - now;
  buffer.push_back(packet);
  if (idle || preempts) start_processor(now);
}

void BufferedPlane::start_processor(double now) {
  done_at_ = now + (control_.empty() ? data_ : control_).front().left;
  calendar_->push({.time = done_at_, .step = device_->entry + 2});
}

void BufferedPlane::processor_done(double now) {
  if (now != done_at_) return;
  integrate(now);
  ++(control_.empty() ? counts().data_served : counts().control_served);
  std::deque<Packet>& buffer = control_.empty() ? data_ : control_;
  const Packet packet = buffer.front();
  buffer.pop_front();
  done_at_ = HUGE_VAL;
  if (!data_.empty() || !control_.empty()) start_processor(now);

  counts().busy += packet.service;
  counts().busy_squared += packet.service * packet.service;
  if (packet.held) --held_;
  if (!packet.returned && !plane_->asic) ++counts().packets;
  const bool known_miss = plane_->asic && !packet.returned;
  const bool may_miss = !packet.returned || device_->misses_again;
  if (known_miss || (may_miss && random_->uniform() < device_->description.miss)) {
    send_to_controller(packet, now);
  } else {
    deliver(packet.born, now);
  }
}

void BufferedPlane::send_to_controller(const Packet& packet, double now) {
  const bool held = held_ < plane_->buffers.held.value_or(0);
  if (!held && plane_->buffers.held && !plane_->encapsulation) {
    lose(packet.born, now);
    return;
  }
  if (held) ++held_;
  ++counts().misses;
  calendar_->push({.time = now,
                   .born = packet.born,
                   .step = held ? device_->held_request : device_->whole_request,
                   .stream = static_cast<std::uint32_t>(device_->first_stream)});
}

void BufferedPlane::deliver(double born, double now) {
  ++stream().delivered;
  if (born > -HUGE_VAL) stream().latency.add(now - born);
}

void BufferedPlane::lose(double born, double now) {
  ++stream().lost;
  if (device_->counts_lost_time && born > -HUGE_VAL) stream().latency.charge(now - born);
}

}  // namespace sojourn::sim
