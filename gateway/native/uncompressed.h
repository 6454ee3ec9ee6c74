// ST 2110-20 as a source and a sink of lines: packets to the encoder, and the decoder to packets.
#pragma once

#include <mutex>

#include "gateway/native/lines.h"
#include "gateway/native/paced_output.h"
#include "gateway/native/stream_input.h"
#include "transport/native/raw_video.h"

namespace gateway {

class RawSource final : public LineSource {
 public:
  struct Counters {
    transport::SequencerCounters packets;
    transport::RawDepacketizer::Counters pictures;
  };

  RawSource(const transport::Raster& raster, const std::vector<int>& sockets,
            const transport::SequencerOptions& options);

  std::optional<Lines> next(Nanos deadline) override;
  Counters counters() const;

 private:
  mutable std::mutex mutex_;
  transport::RawDepacketizer depacketizer_;
  StreamInput input_;
};

// Keeps to the ST 2110-21 wide sender's bucket while the host is quick enough. When it is not, the lines go
// in a burst, which is counted: holding them back would add delay for good.
class RawSink final : public LineSink {
 public:
  struct Counters {
    uint64_t pictures = 0, packets = 0, failed = 0;
    uint64_t unfit = 0;       // pictures of another format, which were left out
    uint64_t violations = 0;  // pictures in which the bucket overflowed
    int cmax = 0, peak = 0;
  };

  RawSink(const transport::Raster& raster, const Destination& destination, uint8_t payload_type,
          uint32_t ssrc, Nanos picture_period);

  void take(const xs::Header& header, const Lines& lines) override;
  Nanos service(Nanos time) override;
  Counters counters() const;

 private:
  bool fits(const xs::Header& header, Field field) const;
  Nanos send(Nanos time);

  transport::Raster raster_;
  transport::RawPacketizer packetizer_;
  transport::DatagramSender socket_;
  transport::PacketQueue queue_;
  transport::Bucket bucket_;
  bool overflowed_ = false;  // in this picture

  mutable std::mutex mutex_;
  Counters counters_;
};

}  // namespace gateway
