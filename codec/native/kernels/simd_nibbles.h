// Bit-plane operations for targets with no bit-matrix or compress instructions. Included by simd.h.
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

}  // namespace
}  // namespace xs
