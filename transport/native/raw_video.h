// Uncompressed video over RTP (RFC 4175, ST 2110-20), line by line in both directions.
#pragma once

#include <deque>

#include "transport/native/packet_queue.h"
#include "transport/native/pixel_groups.h"
#include "transport/native/sequencer.h"

namespace transport {

struct Raster {
  PixelFormat pixels = PixelFormat::kYCbCr422Depth10;
  int width = 0;   // a whole number of pixel groups
  int height = 0;  // of a picture: a frame, or one field
  bool interlaced = false;
};

// Cuts each line into packets of one size where it can, so that the kernel takes many in one call.
class RawPacketizer {
 public:
  RawPacketizer(const Raster& raster, uint8_t payload_type, uint32_t ssrc);

  void add_line(const Row& row, int line, uint32_t timestamp, Field field, PacketQueue& queue);

  int packets_a_line() const { return (line_groups_ + packet_groups_ - 1) / packet_groups_; }

 private:
  Raster raster_;
  PixelGroups groups_;
  RtpHeader header_;
  int line_groups_, packet_groups_;
  uint32_t sequence_ = 0;
};

// Some lines of one picture.
struct RawLines {
  Row rows;
  std::array<int, 3> strides;
  int first, count;
  uint32_t timestamp;
  Field field;
};

// Holds only the lines that have not been taken yet. A picture that it begins, it gives whole and in order:
// lost pixels repeat those above them.
class RawDepacketizer final : public PacketListener {
 public:
  struct Counters {
    uint64_t pictures = 0;
    uint64_t damaged = 0;  // pictures with lost pixels
    uint64_t dropped = 0;  // pictures that came while too many lines were waiting
  };

  explicit RawDepacketizer(const Raster& raster);

  bool accepts(const RtpPacket& packet) const override;
  void on_packet(const RtpPacket& packet, Nanos arrival) override;
  void on_loss(int64_t) override { last_line_ = -1; }
  void on_restart() override;

  // Completes the picture in progress, whose other packets will not come.
  void finish();

  // The next lines that are complete. They stay valid until the next packet or finish().
  std::optional<RawLines> take();

  bool in_picture() const { return line_ < raster_.height; }
  const Counters& counters() const { return counters_; }

 private:
  static constexpr int kBlockLines = 16;

  struct Block {
    Buffer samples;
    uint32_t timestamp;
    Field field;
    int first, complete = 0, taken = 0;
  };

  void begin(uint32_t timestamp, Field field, bool at_top);
  int picture_line(int numbered, int group);
  void conceal_until(int line, int group);
  Row cursor();
  void move_cursor(int groups);
  Row row_of(Block& block, int line) const;

  Raster raster_;
  PixelGroups groups_;
  int line_groups_;
  std::array<int, 3> strides_;
  Counters counters_;
  std::deque<Block> blocks_;
  std::vector<Buffer> spare_;
  Buffer grey_;  // stands in for the line above the first
  Row above_{};

  bool seen_ = false;     // timestamp_ and field_ are those of a picture
  bool in_step_ = false;  // the last picture was begun
  bool damaged_ = false;
  uint32_t timestamp_ = 0;
  Field field_ = Field::kProgressive;
  int line_, group_ = 0;  // the next pixels to fill
  int last_line_ = -1;    // as the last segment numbered it; -1 after a loss
  int line_step_ = 1;     // 2 if the sender numbers the lines of a field by their place in the frame
};

}  // namespace transport
