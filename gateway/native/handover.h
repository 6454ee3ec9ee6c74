// Where in time one receiver ends and the next begins, so that no frame is cut, lost or doubled between them.
#pragma once

#include <atomic>
#include <vector>

#include "transport/native/fec.h"
#include "transport/native/rtp.h"
#include "transport/native/socket.h"

namespace gateway {

// When a picture was due at its source, or `seen` if its sender has another clock than ours.
inline transport::Nanos due_time(uint32_t timestamp, transport::Nanos seen) {
  constexpr transport::Nanos kRelated = 250 * transport::kMillisecond;
  const transport::Nanos steps = transport::clock_steps();
  const transport::Nanos due = transport::time_of_timestamp(timestamp, seen + steps) - steps;
  return std::abs(due - seen) < kRelated ? due : seen;
}

// The times, which are those of now(), may be set from any thread. All else is for the receiver's.
class Handover {
 public:
  // How long after its end a receiver still waits for the frame that shows that the end has come.
  static constexpr transport::Nanos kGrace = 300 * transport::kMillisecond;
  static constexpr transport::Nanos kLongestSkew = 500 * transport::kMillisecond;  // between two paths

  struct Kept {
    transport::Buffer data;
    transport::Endpoint source;
    transport::Nanos arrival;
    int path;
  };

  std::atomic<transport::Nanos> begin_at = 0, end_at = transport::kNever;
  std::atomic<transport::Nanos> heard = 0;  // the stream's last packet before the beginning
  bool begun = false, ending = false;

  // For a while after the beginning, the slower path and the parity still bring packets from before it.
  transport::RtpHeader first;
  transport::Nanos settled_at = 0;
  bool precedes(const transport::RtpHeader& packet) const {
    return packet.ssrc == first.ssrc && static_cast<int32_t>(packet.timestamp - first.timestamp) < 0;
  }
  bool covers_earlier(const transport::Datagram& datagram) const {
    constexpr int kLargestMatrix = 1500;
    const auto packet = transport::parse_rtp(datagram.data);
    const auto parity = packet ? transport::Parity::parse(packet->payload) : std::nullopt;
    return parity && static_cast<uint16_t>(first.sequence - 1 - parity->sequence(0)) < 2 * kLargestMatrix;
  }

  // What was read beyond the end. A successor on the same socket could not get it otherwise.
  std::vector<Kept> kept;

  void keep(const transport::Datagram& datagram, int path) {
    constexpr size_t kMost = 4096;
    if (ending && kept.size() < kMost)
      kept.push_back({{datagram.data.begin(), datagram.data.end()}, datagram.source, datagram.arrival, path});
  }
};

}  // namespace gateway
