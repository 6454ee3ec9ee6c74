// RFC 9134 packetization: a picture segment goes in as it is coded, and packets come out as they fill.
#pragma once

#include "transport/native/packet_queue.h"
#include "transport/native/rtp.h"

namespace transport {

struct PacketizerOptions {
  uint8_t payload_type = 112;
  uint32_t ssrc = 0;
  uint16_t first_sequence = 0;
  size_t payload_size = 1400;  // data bytes in a full packet
  bool slice_mode = false;
};

// What the bytes of a write end with. The last slice and EOC end the picture.
enum class Boundary { kNone, kUnit, kPicture };

class Packetizer {
 public:
  explicit Packetizer(const PacketizerOptions& options);

  void begin(uint32_t timestamp, Field field);

  // In slice mode the header segment and each slice must end a write, with kUnit. Codestream mode ignores
  // kUnit.
  void write(Bytes data, Boundary boundary, PacketQueue& out);

  // Goes on with another slice after bytes that were lost before they came here. The payload header's
  // counters show receivers the gap, and the sequence numbers, on which parity depends, have none.
  void skip_to_slice(int slice, PacketQueue& out);

  // Depends on nothing else, as ST 2110-22 requires: slice mode adds empty packets to make that so.
  size_t packet_count(size_t segment_size, int slices) const;

  // Of the next packet. Set it between pictures only.
  uint16_t sequence() const { return rtp_.sequence; }
  void set_sequence(uint16_t sequence) { rtp_.sequence = sequence; }

 private:
  void emit(Bytes data, bool ends_unit, bool ends_picture, PacketQueue& out);

  PacketizerOptions options_;
  RtpHeader rtp_;
  PayloadHeader header_;
  Buffer partial_;    // the start of the next packet
  size_t bytes_ = 0;  // this and the counts below restart with each picture
  size_t packets_ = 0;
  size_t units_ = 0;
  size_t unit_packets_ = 0;
};

}  // namespace transport
