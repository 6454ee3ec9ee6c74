// Decides which packets belong to the stream that is being received, and when another has replaced it.
#pragma once

#include <array>
#include <bitset>
#include <deque>

#include "transport/native/rtp.h"
#include "transport/native/socket.h"

namespace transport {

inline constexpr int kMaxPaths = 2;

class SenderLock {
 public:
  // Another sender is followed only after this much silence.
  static constexpr Nanos kSilence = 250 * kMillisecond;

  struct Waiting {
    Buffer data;
    Endpoint source;
    Nanos arrival;
    int path;
    RtpHeader header;
  };

  // True if the packet is from the sender that is being followed; the first packet chooses it.
  bool admits(const RtpHeader& header, const Datagram& datagram, int path);

  // Keeps another sender's packet, in case the present one has gone.
  void set_aside(const RtpHeader& header, const Datagram& datagram, int path);

  // When succeed() is due.
  Nanos succession_time() const { return waiting_.empty() ? kNever : heard_ + kSilence; }

  // Lets go of the present sender, and returns the packets of the busiest other one.
  std::deque<Waiting> succeed();

  void refuse_waiting();

  uint32_t ssrc() const { return ssrc_; }
  const std::optional<Endpoint>& source(int path) const { return paths_[path].source; }
  uint64_t refused() const { return refused_; }

 private:
  struct Path {
    std::optional<Endpoint> source;
    Nanos heard = 0;
    // Some senders spread a stream over several source ports. A new one is theirs if it carries on the
    // numbering.
    std::bitset<65536> ports;
    std::bitset<256> seen;  // counted back from the newest
    RtpHeader newest{};

    bool is_continued_by(const RtpHeader& header) const;
    void note(const RtpHeader& header);
  };

  bool locked_ = false;
  uint32_t ssrc_ = 0;
  Nanos heard_ = 0;
  std::array<Path, kMaxPaths> paths_;
  std::deque<Waiting> waiting_;
  size_t waiting_bytes_ = 0;
  uint64_t refused_ = 0;
};

}  // namespace transport
