// The RTP header (RFC 3550, section 5.1) and the JPEG XS payload header (RFC 9134, section 4.3).
#pragma once

#include <optional>

#include "transport/native/bytes.h"

namespace transport {

inline constexpr size_t kRtpHeaderSize = 12;
inline constexpr size_t kPayloadHeaderSize = 4;
inline constexpr size_t kMaxDatagram = 9216;  // the largest jumbo frame

struct RtpHeader {
  bool marker = false;
  uint8_t payload_type = 0;
  uint16_t sequence = 0;
  uint32_t timestamp = 0;
  uint32_t ssrc = 0;
};

struct RtpPacket : RtpHeader {
  Bytes payload;  // without CSRC list, extension and padding
};

inline std::optional<RtpPacket> parse_rtp(Bytes datagram) {
  if (datagram.size() < kRtpHeaderSize || datagram[0] >> 6 != 2) return std::nullopt;
  const uint8_t* at = datagram.data();
  size_t begin = kRtpHeaderSize + 4 * (at[0] & 0x0F), end = datagram.size();
  if (at[0] & 0x10) {
    if (begin + 4 > end) return std::nullopt;
    begin += 4 + 4 * size_t{read16(at + begin + 2)};
  }
  const bool padded = at[0] & 0x20;
  const size_t padding = padded ? datagram.back() : 0;
  if (begin + padding > end || (padded && padding == 0)) return std::nullopt;
  return RtpPacket{
      {at[1] >= 0x80, static_cast<uint8_t>(at[1] & 0x7F), read16(at + 2), read32(at + 4), read32(at + 8)},
      datagram.subspan(begin, end - padding - begin)};
}

inline void write_rtp(uint8_t* at, const RtpHeader& header) {
  at[0] = 0x80;
  at[1] = static_cast<uint8_t>(header.marker << 7 | header.payload_type);
  write16(at + 2, header.sequence);
  write32(at + 4, header.timestamp);
  write32(at + 8, header.ssrc);
}

// Which picture of a frame, in time order.
enum class Field { kProgressive = 0, kFirstField = 1, kSecondField = 2 };

struct PayloadHeader {
  static constexpr int kHeaderUnit = 2047;  // SEP of the header segment, and the modulus of slice indices
  static constexpr int kPacketModulus = 2048;

  bool in_order = true;               // T
  bool slice_mode = false;            // K
  bool last = false;                  // L
  Field field = Field::kProgressive;  // I
  int frame = 0;                      // F
  int unit = 0;                       // SEP
  int packet = 0;                     // P

  uint32_t word() const {
    const uint32_t interlace = field == Field::kProgressive ? 0 : static_cast<uint32_t>(field) + 1;
    return uint32_t{in_order} << 31 | uint32_t{slice_mode} << 30 | uint32_t{last} << 29 | interlace << 27 |
           (frame & 31) << 22 | (unit & 2047) << 11 | (packet & 2047);
  }
};

inline std::optional<PayloadHeader> parse_payload_header(Bytes payload) {
  if (payload.size() < kPayloadHeaderSize) return std::nullopt;
  const uint32_t word = read32(payload.data());
  const auto bits = [word](int shift, int mask) { return static_cast<int>(word >> shift) & mask; };
  const int interlace = bits(27, 3);
  if (interlace == 1 || bits(30, 3) == 0) return std::nullopt;  // reserved; out of order needs slice mode
  return PayloadHeader{
      bits(31, 1) == 1, bits(30, 1) == 1, bits(29, 1) == 1, static_cast<Field>(interlace ? interlace - 1 : 0),
      bits(22, 31),     bits(11, 2047),   bits(0, 2047)};
}

}  // namespace transport
