#pragma once

// A switch with finite buffers, in any of Singh's five forms. Packets back from the controller
// preempt data; a packet keeps its held slot from its miss until it leaves or is lost.

#include <cmath>
#include <cstddef>
#include <deque>

#include "sim/calendar.hpp"
#include "sim/layout.hpp"
#include "sim/random.hpp"
#include "sim/tally.hpp"

namespace sojourn::sim {

class BufferedPlane {
 public:
  /// All references must outlive the plane.
  BufferedPlane(const Layout& layout, std::size_t index, Calendar& calendar, Random& random,
                Tally& tally);

  void enter(double now);
  void asic_done(double now);
  void processor_done(double now);
  void come_back(const Event& event, bool held);

  /// Brings the integrals of the buffers' contents up to `now`.
  void integrate(double now);

 private:
  struct Packet {
    double born = 0;
    bool returned = false;
    bool held = false;
    /// Its service time, and what preemption has left of it.
    double service = 0;
    double left = 0;
  };

  void admit(std::deque<Packet>& buffer, int size, Packet packet, double now);
  void start_asic(double now);
  void start_processor(double now);
  void send_to_controller(const Packet& packet, double now);
  void deliver(double born, double now);
  void lose(double born, double now);
  StreamTally& stream() { return tally_->streams[device_->first_stream]; }
  SwitchTally& counts() { return tally_->switches[index_]; }

  const Device* device_;
  const BufferedSwitch* plane_;
  std::size_t index_;
  Calendar* calendar_;
  Random* random_;
  Tally* tally_;
  Sampler service_;
  Sampler asic_service_;
  int data_slots_;

  std::deque<double> asic_;
  std::deque<Packet> data_;
  std::deque<Packet> control_;
  int held_ = 0;
  /// When the packet in service is done. Events of preempted packets no longer match it.
  double done_at_ = HUGE_VAL;
  double integrated_to_ = 0;
};

}  // namespace sojourn::sim
