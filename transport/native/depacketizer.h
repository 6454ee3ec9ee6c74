// RFC 9134 depacketization: packets in sequence go in, and each picture segment comes out as it arrives.
#pragma once

#include <map>

#include "transport/native/sequencer.h"

namespace transport {

struct SegmentInfo {
  uint32_t timestamp = 0;
  Field field = Field::kProgressive;
  int frame = 0;  // F
  bool slice_mode = false;
  uint64_t packets_before = 0;  // in the stream, the lost ones too
  bool after_loss = false;      // packets were lost since the last picture began
};

class SegmentListener {
 public:
  virtual ~SegmentListener() = default;
  virtual void on_begin(const SegmentInfo& info) = 0;
  virtual void on_data(Bytes data, Nanos arrival) = 0;
  virtual void on_gap() = 0;  // bytes are missing here, perhaps the first or the last of the segment
  virtual void on_end() = 0;
  virtual void on_restart() {}
};

// What a sender did against RFC 9134 or ST 2110-22, in pictures. None of it costs a picture.
struct Deviations {
  uint64_t no_marker = 0;
  uint64_t frame_counter_per_field = 0;
  uint64_t uneven_packets = 0;
};

class Depacketizer final : public PacketListener {
 public:
  static constexpr size_t kMaxSegmentSize = size_t{256} << 20;

  explicit Depacketizer(SegmentListener& listener) : listener_(listener) {}

  bool accepts(const RtpPacket& packet) const override;
  void on_packet(const RtpPacket& packet, Nanos arrival) override;
  void on_loss(int64_t packets) override;
  void on_restart() override;

  // Ends the picture in progress, whose other packets will not come.
  void finish();

  // Carries on from one that has finished.
  void resume(const Depacketizer& finished) { packets_ = finished.packets_; }

  bool in_picture() const { return open_; }
  const Deviations& deviations() const { return deviations_; }

 private:
  struct Piece {
    PayloadHeader header;
    bool marker;
    Nanos arrival;
    Buffer data;
  };

  void begin(const RtpPacket& packet, const PayloadHeader& header);
  void take(const PayloadHeader& header, bool marker, Bytes data, Nanos arrival);
  void take_early_pieces(bool skip_gaps);
  void end();

  SegmentListener& listener_;
  Deviations deviations_;
  SegmentInfo info_;
  bool seen_ = false;  // info_ is that of a picture
  bool open_ = false;  // which has not ended
  bool lost_ = false;  // packets, since the last one taken
  bool lost_in_picture_ = false;
  bool unit_ended_ = false, ends_in_eoc_ = false, uneven_ = false;
  int expected_ = 0;  // the place of the next packet: see place_of()
  uint64_t packets_ = 0;
  size_t size_ = 0, full_size_ = 0;
  std::map<int, Piece> early_;  // sent out of order (T = 0), by place
};

// The offset of the codestream behind the boxes, nothing if `segment` ends before it, or kNoCodestream.
inline constexpr size_t kNoCodestream = ~size_t{0};
std::optional<size_t> codestream_offset(Bytes segment);

}  // namespace transport
