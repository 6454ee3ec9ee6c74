// Row and column parity as in ST 2022-5: one parity packet can replace one lost packet of those it covers.
#pragma once

#include <optional>

#include "transport/native/packet_queue.h"
#include "transport/native/rtp.h"

namespace transport {

inline constexpr size_t kFecHeaderSize = 16;

// The XOR of some RTP packets, laid out as the payload of a parity packet.
class Parity {
 public:
  // Nothing if `payload` cannot be a parity packet's.
  static std::optional<Parity> parse(Bytes payload);

  void start(uint16_t first_sequence, int step, int count);
  void add(Bytes datagram);  // or take away, which is the same

  uint16_t sequence(int index) const { return static_cast<uint16_t>(read16(&bytes_[2]) + index * step()); }
  int step() const { return read16(&bytes_[12]) >> 6; }
  int count() const { return read16(&bytes_[14]) >> 6; }
  Bytes payload() const { return bytes_; }

  // Once all the other packets have been taken away: the one that is left, or nothing if it makes no sense.
  std::optional<Buffer> remainder(uint16_t sequence, uint32_t ssrc) const;

 private:
  Buffer bytes_;
};

struct FecOptions {
  int columns = 0, rows = 0;  // no FEC while zero
  bool row_parity = true;
};

class FecEncoder {
 public:
  explicit FecEncoder(const FecOptions& options);

  // Takes each media packet in turn, and queues the parity packets that are due after it.
  void add(Bytes datagram, PacketQueue& column_out, PacketQueue& row_out);

  // At the end of the stream: queues the column parity that is still held back.
  void finish(PacketQueue& column_out);

 private:
  void emit(const Parity& parity, uint16_t& sequence, PacketQueue& out) const;

  FecOptions options_;
  std::vector<Parity> columns_, finished_columns_;
  Parity row_;
  int position_ = 0;     // in the matrix
  int next_column_ = 0;  // of finished_columns_, to send
  RtpHeader media_;      // of the last media packet
  uint16_t column_sequence_ = 0, row_sequence_ = 0;
};

}  // namespace transport
