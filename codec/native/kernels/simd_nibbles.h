// Bit-plane and unary operations for targets with no bit-matrix or compress instructions. Included by simd.h.
#pragma once

namespace xs {
namespace {

XS_INLINE U16 negate_lanes(U16 a, uint32_t lanes, int part) {
  const U16 bit = pattern<U16, uint16_t>([](int i) { return 1 << i; });
  const U16 negative = U16((words_of(lanes >> part * (kBytes / 2)) & bit) == bit);
  return (a ^ negative) - negative;
}

// Each 32-bit lane is two 4x4 bit matrices, in its high and its low nibbles: flips both about the
// anti-diagonal, which is its own inverse.
XS_INLINE U32 flip_matrices(U32 a) {
  U32 swap = (a ^ a >> 18) & 0x00003333;
  a ^= swap ^ swap << 18;
  swap = (a ^ a >> 9) & 0x00550055;
  return a ^ swap ^ swap << 9;
}

XS_INLINE Unit to_nibbles(const Unit& words) {
  Unit nibbles;
  for (int k = 0; k < kVectorsPerUnit; k += 2) {
    const U32 planes = flip_matrices(pack_high_bytes(words.part[k], words.part[k + 1]));
    zip(planes >> 4 & 0x0F0F0F0F, planes & 0x0F0F0F0F, &nibbles.part[k]);
  }
  return nibbles;
}

XS_INLINE Unit from_nibbles(const Unit& nibbles) {
  Unit words;
  for (int k = 0; k < kVectorsPerUnit; k += 2) {
    const Pair planes = unzip(nibbles.part[k], nibbles.part[k + 1]);
    unpack_high_bytes(flip_matrices(U32(planes.even << 4 | planes.odd)), &words.part[k]);
  }
  return words;
}

// Every group moves all eight bytes, and the next one overlaps those that it did not need.
XS_INLINE void put_nibbles(uint8_t*& to, const Unit& nibbles, const uint8_t* __restrict lengths) {
  for (int k = 0; k < kVectorsPerUnit; ++k) put_groups(to, nibbles.part[k], lengths + k * kBytes / 8);
}

XS_INLINE Unit take_nibbles(const uint8_t*& from, const uint8_t* lengths) {
  Unit nibbles;
  for (int k = 0; k < kVectorsPerUnit; ++k) nibbles.part[k] = take_groups(from, lengths + k * kBytes / 8);
  return nibbles;
}

// For each byte: the runs of ones that its zeros end, how many those are, and the ones left over.
struct UnaryTable {
  uint64_t runs[256];
  uint8_t count[256], left_over[256];
};
constexpr UnaryTable kUnary = [] {
  UnaryTable table{};
  for (int byte = 0; byte < 256; ++byte) {
    uint64_t run = 0;
    for (int bit = 7; bit >= 0; --bit) {
      if (byte >> bit & 1) {
        ++run;
      } else {
        table.runs[byte] |= run << 8 * table.count[byte]++;
        run = 0;
      }
    }
    table.left_over[byte] = run;
  }
  return table;
}();

XS_INLINE const uint8_t* read_unary(Span bytes, uint8_t* to, size_t wanted) {
  const uint8_t* const enough = to + wanted;
  unsigned carried = 0;
  for (size_t at = 0; at < bytes.size && to < enough; ++at) {
    const uint8_t byte = bytes.data[at];
    write(to, kUnary.runs[byte] + carried);
    to += kUnary.count[byte];
    carried = __builtin_expect(byte == 0xFF, 0) ? lesser(carried + 8, 64u) : kUnary.left_over[byte];
  }
  return to;
}

}  // namespace
}  // namespace xs
