// Bit and nibble streams. In scratch memory bits run from the lowest of each byte, and nibbles take a byte
// each: that suits the instructions, and a quick pass converts to and from the codestream's order.
#pragma once

#include "codec/native/kernels/simd.h"

namespace xs {
namespace {

// Calls convert(source, position) for each kStep bytes, never reading past the end of `bytes`.
template <int kStep, typename Convert>
XS_INLINE void for_each_block(Span bytes, Convert convert) {
  size_t at = 0;
  for (; at + kStep <= bytes.size; at += kStep) convert(bytes.data + at, at);
  if (at == bytes.size) return;
  if (bytes.size >= kStep) return convert(bytes.data + bytes.size - kStep, bytes.size - kStep);
  uint8_t padded[kStep] = {};
  std::memcpy(padded, bytes.data, bytes.size);
  convert(padded, 0);
}

XS_INLINE void read_reversed(Span bytes, uint8_t* to) {
  for_each_block<kBytes>(bytes, [to](const uint8_t* from, size_t at)
                                    XS_LAMBDA { write(to + at, reverse_bits(read<U8>(from))); });
}

XS_INLINE void unpack_nibbles(Span bytes, uint8_t* to) {
  for_each_block<kBytes / 2>(bytes, [to](const uint8_t* from, size_t at) XS_LAMBDA {
    const U16 pairs = read_widened(from);
    write(to + 2 * at, (pairs >> 4 | pairs << 8) & 0x0F0F);
  });
  write(to + 2 * bytes.size, U8{});  // readers look a little ahead, and expect nibbles there too
}

XS_INLINE size_t pack_nibbles(uint8_t* nibbles, uint8_t* end, uint8_t* out) {
  *end = 0;
  const size_t size = (end - nibbles + 1) / 2;
  for (size_t at = 0; at < size; at += kBytes / 2) {
    const U16 pairs = read<U16>(nibbles + 2 * at);
    write_narrowed(out + at, (pairs << 4 | pairs >> 8) & 0xFF);
  }
  return size;
}

// At least 56 bits from `position` on.
XS_INLINE uint64_t peek_bits(const uint8_t* bits, size_t position) {
  return read<uint64_t>(bits + position / 8) >> position % 8;
}

class BitSink {
 public:
  XS_INLINE explicit BitSink(uint8_t* scratch) : start_(scratch), at_(scratch) {}

  // At most 56 bits.
  XS_INLINE void put(uint64_t bits, unsigned count) {
    pending_ |= bits << held_;
    held_ += count;
    write(at_, pending_);
    at_ += held_ / 8;
    pending_ >>= held_ & 56;
    held_ %= 8;
  }

  XS_INLINE size_t finish(uint8_t* out) const {
    const size_t size = at_ - start_ + (held_ != 0);
    for (size_t at = 0; at < size; at += kBytes) write(out + at, reverse_bits(read<U8>(start_ + at)));
    return size;
  }

 private:
  uint8_t *start_, *at_;
  uint64_t pending_ = 0;
  unsigned held_ = 0;
};

XS_INLINE int units_of(int groups) { return (groups + kUnitGroups - 1) / kUnitGroups; }

XS_INLINE size_t units_of(const CodedPacket& packet) {
  size_t units = 0;
  for (int i = 0; i < packet.line_count; ++i) units += units_of(packet.lines[i].groups);
  return units;
}

}  // namespace
}  // namespace xs
