// Raw bit-plane counts of five bits, which MLS.16 has in place of four.
#pragma once

#include "codec/native/deep.h"
#include "codec/native/kernels/kernels.h"
#include "codec/native/syntax.h"

namespace xs {

inline size_t write_wide_counts(const CodedPacket& packet, uint8_t* out) {
  size_t bits = 0;
  *out = 0;
  for (const CodedLine& line : std::span(packet.lines, packet.line_count)) {
    for (int group = 0; group < line.groups; ++group, bits += kWideCountBits) {
      const unsigned placed = (line.planes[group] + line.truncation) << (16 - kWideCountBits - bits % 8);
      out[bits / 8] |= placed >> 8;
      out[bits / 8 + 1] = placed;
    }
  }
  return (bits + 7) / 8;
}

// Returns false if the bytes run out or a count is above `most`.
inline bool read_wide_counts(const CodedPacket& packet, Span counts, int most) {
  size_t bits = 0;
  for (const CodedLine& line : std::span(packet.lines, packet.line_count)) {
    for (int group = 0; group < line.groups; ++group, bits += kWideCountBits) {
      if (bits + kWideCountBits > 8 * counts.size) return false;
      const unsigned pair = counts.data[bits / 8] << 8 | counts.data[(bits + kWideCountBits - 1) / 8];
      const int count = pair >> (16 - kWideCountBits - bits % 8) & 31;
      if (count > most) return false;
      line.planes[group] = std::max(count - line.truncation, 0);
    }
  }
  return true;
}

}  // namespace xs
