// ST 2110-20 as a source and a sink of lines: packets to the encoder, and the decoder to packets.
#pragma once

#include <mutex>

#include "gateway/native/lines.h"
#include "gateway/native/paced_output.h"
#include "gateway/native/stream_input.h"
#include "transport/native/raw_video.h"

namespace gateway {

class St2110Input final : public LineSource {
 public:
  struct Counters {
    transport::SequencerCounters packets;
    transport::RawDepacketizer::Counters pictures;
  };

  St2110Input(const transport::Raster& raster, const std::vector<int>& sockets,
              const transport::SequencerOptions& options);

  std::optional<Lines> next(Nanos deadline) override;
  Counters counters() const;

 private:
  mutable std::mutex mutex_;
  transport::RawDepacketizer depacketizer_;
  StreamInput input_;
};

// Sends in batches of half the ST 2110-21 wide sender's bucket. A late wake-up is made good by a larger
// batch, which is counted: at these packet rates the model's tenth to spare would never make up the time.
class St2110Output final : public LineSink {
 public:
  struct Counters {
    uint64_t pictures = 0, packets = 0, failed = 0;
    uint64_t unfit = 0;       // pictures of another format, which were left out
    uint64_t violations = 0;  // pictures in which the bucket overflowed
    int cmax = 0, peak = 0;
  };

  St2110Output(const transport::Raster& raster, const Destination& destination, uint8_t payload_type,
               uint32_t ssrc, Nanos picture_period);

  void take(const xs::Header& header, const Lines& lines) override;
  Nanos service(Nanos time) override;
  Counters counters() const;

 private:
  bool fits(const xs::Header& header, Field field) const;
  void begin_picture();
  Nanos send(Nanos time);

  transport::Raster raster_;
  transport::RawPacketizer packetizer_;
  transport::DatagramSender socket_;
  size_t picture_packets_;
  double step_;        // nanoseconds a packet
  double credit_ = 0;  // packets that may go, as of credited_
  Nanos credited_ = 0;
  double batch_ = 1;
  transport::PacketQueue queue_;
  transport::Bucket bucket_;
  bool overflowed_ = false;  // in this picture
  uint64_t overflows_in_a_row_ = 0;

  mutable std::mutex mutex_;
  Counters counters_;
};

}  // namespace gateway
