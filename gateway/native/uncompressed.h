// ST 2110-20 as a source and a sink of lines: packets to the encoder, and the decoder to packets.
#pragma once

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
  mutable Mutex mutex_;
  transport::RawDepacketizer depacketizer_;
  StreamInput input_;
};

// Keeps to the ST 2110-21 wide sender's bucket, which at HD takes a send every 50 microseconds. Where the
// host wakes too late for that, trying costs a third of a core, so lines then leave as they come, between
// tries.
class St2110Output final : public LineSink {
 public:
  struct Counters {
    uint64_t pictures = 0, packets = 0, failed = 0;
    uint64_t unfit = 0;       // pictures of another format, which were left out
    uint64_t violations = 0;  // pictures in which the bucket overflowed
    uint64_t unpaced = 0;     // pictures for which the bucket was given up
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

  transport::Raster raster_;
  transport::RawPacketizer packetizer_;
  transport::PacketQueue packets_;
  PacedOutput output_;
  const Pace pace_;
  uint64_t violations_seen_ = 0;
  uint32_t recent_violations_ = 0;  // a bit for each picture
  int pictures_until_a_try_ = 0;

  mutable Mutex mutex_;
  Counters counters_;
};

}  // namespace gateway
