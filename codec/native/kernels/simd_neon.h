// NEON on aarch64. Included by simd.h; simd_avx512.h says what each operation does.
#pragma once

namespace xs {
namespace {

constexpr const char* kTargetName = "neon";

XS_INLINE I32 shift_down(I32 a, I32 next) { return I32(vextq_s32(int32x4_t(a), int32x4_t(next), 1)); }
XS_INLINE I32 shift_up(I32 before, I32 a) { return I32(vextq_s32(int32x4_t(before), int32x4_t(a), 3)); }

XS_INLINE Pair deinterleave(I32 a, I32 b) {
  return {I32(vuzp1q_s32(int32x4_t(a), int32x4_t(b))), I32(vuzp2q_s32(int32x4_t(a), int32x4_t(b)))};
}
XS_INLINE Pair unzip(U16 a, U16 b) { return deinterleave(I32(a), I32(b)); }
XS_INLINE U8 unzipped_to_bytes(I32 a, I32 b, I32 c, I32 d) {
  return U8(vuzp1q_u8(uint8x16_t(vuzp1q_u16(uint16x8_t(a), uint16x8_t(b))),
                      uint8x16_t(vuzp1q_u16(uint16x8_t(c), uint16x8_t(d)))));
}
XS_INLINE void write_interleaved(void* address, Pair pair) {
  int32_t* const to = static_cast<int32_t*>(address);
  write(to, vzip1q_s32(int32x4_t(pair.even), int32x4_t(pair.odd)));
  write(to + kLanes, vzip2q_s32(int32x4_t(pair.even), int32x4_t(pair.odd)));
}

XS_INLINE I32 read_widened(const int16_t* from) { return I32(vmovl_s16(vld1_s16(from))); }
XS_INLINE U16 read_widened(const uint8_t* from) { return U16(vmovl_u8(vld1_u8(from))); }
XS_INLINE void write_narrowed(int16_t* to, I32 a) { write(to, vqmovn_s32(int32x4_t(a))); }
XS_INLINE void write_narrowed(uint8_t* to, U16 a) { write(to, vmovn_u16(uint16x8_t(a))); }
XS_INLINE void write_narrowed(uint8_t* to, I32 a) {
  const uint16x4_t words = vmovn_u32(uint32x4_t(a));
  write(to, vget_lane_u32(vreinterpret_u32_u8(vmovn_u16(vcombine_u16(words, words))), 0));
}

XS_INLINE U16 to_words(Pair pair) {
  const uint16x4_t even = vqmovun_s32(int32x4_t(pair.even)), odd = vqmovun_s32(int32x4_t(pair.odd));
  return U16(vzip1q_u16(vcombine_u16(even, even), vcombine_u16(odd, odd)));
}

XS_INLINE U16 shift_down(U16 a, U16 next) { return U16(vextq_u16(uint16x8_t(a), uint16x8_t(next), 1)); }
XS_INLINE U16 shift_up(U16 before, U16 a) { return U16(vextq_u16(uint16x8_t(before), uint16x8_t(a), 7)); }
XS_INLINE ShortPair read_deinterleaved(const uint16_t* from) {
  const uint16x8x2_t halves = vld2q_u16(from);
  return {U16(halves.val[0]), U16(halves.val[1])};
}

XS_INLINE Pair read_deinterleaved(const int32_t* from) {
  const int32x4x2_t halves = vld2q_s32(from);
  return {I32(halves.val[0]), I32(halves.val[1])};
}

XS_INLINE ShortPair interleave(ShortPair pair) {
  return {U16(vzip1q_u16(uint16x8_t(pair.even), uint16x8_t(pair.odd))),
          U16(vzip2q_u16(uint16x8_t(pair.even), uint16x8_t(pair.odd)))};
}
XS_INLINE void write_interleaved(int32_t* to, Quad quad) {
  const int32x4_t a = int32x4_t(quad.phase[0]), b = int32x4_t(quad.phase[1]), c = int32x4_t(quad.phase[2]),
                  d = int32x4_t(quad.phase[3]);
  write_interleaved(to, Pair{I32(vzip1q_s32(a, c)), I32(vzip1q_s32(b, d))});
  write_interleaved(to + kBlock, Pair{I32(vzip2q_s32(a, c)), I32(vzip2q_s32(b, d))});
}
XS_INLINE U8 to_bytes(Quad quad) {
  const auto words = [&](int p) {
    return vqmovun_high_s32(vqmovun_s32(int32x4_t(quad.phase[p])), int32x4_t(quad.phase[p + 1]));
  };
  const U8 order = pattern<U8, uint8_t>([](int i) { return i % 4 * 4 + i / 4; });
  return U8(vqtbl1q_u8(vqmovn_high_u16(vqmovn_u16(words(0)), words(2)), uint8x16_t(order)));
}

XS_INLINE I32 multiply_pairs(I16 a, I16 b) {
  return I32(vpaddq_s32(vmull_s16(vget_low_s16(int16x8_t(a)), vget_low_s16(int16x8_t(b))),
                        vmull_high_s16(int16x8_t(a), int16x8_t(b))));
}
XS_INLINE U64 multiply_halves(U32 a) {
  return U64(vmull_u32(vmovn_u64(uint64x2_t(a)), vshrn_n_u64(uint64x2_t(a), 32)));
}
XS_INLINE U16 average(U16 a, U16 b) { return U16(vrhaddq_u16(uint16x8_t(a), uint16x8_t(b))); }
XS_INLINE I16 multiply_fraction(I16 a, I16 b) { return I16(vqrdmulhq_s16(int16x8_t(a), int16x8_t(b))); }
XS_INLINE U16 magnitude(I16 a) { return U16(vabsq_s16(int16x8_t(a))); }
XS_INLINE U16 multiply_high(U16 a, U16 b) {
  const uint32x4_t low = vmull_u16(vget_low_u16(uint16x8_t(a)), vget_low_u16(uint16x8_t(b)));
  return U16(vuzp2q_u16(uint16x8_t(low), uint16x8_t(vmull_high_u16(uint16x8_t(a), uint16x8_t(b)))));
}
XS_INLINE U8 subtract_to_zero(U8 a, U8 b) { return U8(vqsubq_u8(uint8x16_t(a), uint8x16_t(b))); }
XS_INLINE U16 subtract_to_zero(U16 a, U16 b) { return U16(vqsubq_u16(uint16x8_t(a), uint16x8_t(b))); }
XS_INLINE U64 sum_eights(U8 a) { return U64(vpaddlq_u32(vpaddlq_u16(vpaddlq_u8(uint8x16_t(a))))); }
XS_INLINE U8 read_table(const uint8_t* table) { return read<U8>(table); }
XS_INLINE U8 look_up(U8 table, U8 index) { return U8(vqtbl1q_u8(uint8x16_t(table), uint8x16_t(index))); }

XS_INLINE uint64_t gather_bits(uint64_t bits, uint64_t mask) {
  uint64_t gathered = 0;
  for (int at = 0; mask; mask &= mask - 1) gathered |= uint64_t{(bits & mask & -mask) != 0} << at++;
  return gathered;
}
XS_INLINE uint32_t scatter_bits(uint32_t bits, uint32_t mask) {
  uint32_t scattered = 0;
  for (; mask; mask &= mask - 1, bits >>= 1) scattered |= mask & -mask & -(bits & 1);
  return scattered;
}

XS_INLINE U8 reverse_bits(U8 a) { return U8(vrbitq_u8(uint8x16_t(a))); }
XS_INLINE unsigned zero_eights(U8 a) { return (U64(a)[0] == 0) | (U64(a)[1] == 0) << 1; }

XS_INLINE U8 deal_eights(const uint8_t* from, unsigned lanes, U8 rest) {
  return U8(U64{lanes & 1 ? read<uint64_t>(from) : U64(rest)[0],
                lanes & 2 ? read<uint64_t>(from + 8 * (lanes & 1)) : U64(rest)[1]});
}

XS_INLINE U8 gather_eights(U8 a, unsigned lanes) {
  return lanes & 1 ? a : U8(vextq_u8(uint8x16_t(a), uint8x16_t(a), 8));
}

// --- For vector_data.h; simd_avx2.h says what each does. ---

XS_INLINE U32 read_as_lanes(const uint8_t* from) {
  return U32(vmovl_u16(vget_low_u16(vmovl_u8(vcreate_u8(read<uint32_t>(from))))));
}
XS_INLINE U8 read_lanes(const uint8_t* const* from) { return read<U8>(*from); }

XS_INLINE ShortPair read_four_groups(const int16_t* from) { return {read<U16>(from), read<U16>(from + 8)}; }
XS_INLINE void write_four_groups(int16_t* to, ShortPair groups) {
  write(to, groups.even);
  write(to + 8, groups.odd);
}

XS_INLINE ShortPair zip(U32 a, U32 b) {
  return {U16(vzip1q_u32(uint32x4_t(a), uint32x4_t(b))), U16(vzip2q_u32(uint32x4_t(a), uint32x4_t(b)))};
}
XS_INLINE I8 pack_saturated(U16 a, U16 b) {
  return I8(vqmovn_high_s16(vqmovn_s16(int16x8_t(a)), int16x8_t(b)));
}
XS_INLINE uint32_t top_bits(I8 a) {
  const uint8x16_t bits = uint8x16_t(U8(a < 0) & pattern<U8, uint8_t>([](int i) { return 1 << i % 8; }));
  return vaddvq_u16(uint16x8_t(vzip1q_u8(bits, vextq_u8(bits, bits, 8))));
}

XS_INLINE U16 with_sign_of(U16 a, I16 signs) { return signs < 0 ? -a : a; }

XS_INLINE U64 shift_left(U64 a, U64 counts) { return U64(vshlq_u64(uint64x2_t(a), int64x2_t(counts))); }
XS_INLINE U64 shift_right(U64 a, U64 counts) { return shift_left(a, -counts); }

XS_INLINE StreamWords join_groups(const uint8_t* values, U8 lengths) {
  const uint8x16x2_t both{{vld1q_u8(values), vld1q_u8(values + 16)}};
  const U16 seconds = U16(lengths) >> 8;
  const U32 later_pairs = U32(vpaddlq_u8(uint8x16_t(lengths))) >> 16;
  const U64 later_fours = sum_eights(U8(U64(lengths) >> 32));
  StreamWords words;
  for (int k = 0; k < kHalves; ++k) {
    const U8 order = pattern<U8, uint8_t>([](int i) { return i % 8 * 4 + i / 8; }) + bytes_of(2 * k);
    const U16 rows = U16(vqtbl2q_u8(both, uint8x16_t(order)));
    const U32 pairs = U32((rows & 0xFF) << seconds | rows >> 8);
    const U64 fours = U64((pairs & 0xFFFF) << later_pairs | pairs >> 16);
    words.part[k] = (fours & 0xFFFFFFFF) << later_fours | fours >> 32;
  }
  return words;
}

XS_INLINE UnitBytes take_turns(const uint8_t* words) {
  const uint8x16x2_t both{{vld1q_u8(words), vld1q_u8(words + 16)}};
  const U8 order = pattern<U8, uint8_t>([](int i) { return i % 4 * 8 + 7 - i / 4; });
  return {{U8(vqtbl2q_u8(both, uint8x16_t(order))), U8(vqtbl2q_u8(both, uint8x16_t(order - 4)))}};
}

}  // namespace
}  // namespace xs
