// AVX2 with BMI2. Included by simd.h; simd_avx512.h says what each operation does.
#pragma once

namespace xs {
namespace {

constexpr const char* kTargetName = "avx2";
using Native = __m256i;

XS_INLINE Native straddle(I32 a, I32 b) { return _mm256_permute2x128_si256(Native(a), Native(b), 0x21); }
// Packing works within halves; this puts the quarters of the result in order.
XS_INLINE Native in_order(Native a) { return _mm256_permute4x64_epi64(a, 0xD8); }

XS_INLINE I32 shift_down(I32 a, I32 next) { return I32(_mm256_alignr_epi8(straddle(a, next), Native(a), 4)); }
XS_INLINE I32 shift_up(I32 before, I32 a) {
  return I32(_mm256_alignr_epi8(Native(a), straddle(before, a), 12));
}

XS_INLINE Pair deinterleave(I32 a, I32 b) {
  return {I32(in_order(Native(_mm256_shuffle_ps(__m256(a), __m256(b), 0x88)))),
          I32(in_order(Native(_mm256_shuffle_ps(__m256(a), __m256(b), 0xDD))))};
}

XS_INLINE Pair unzip(U16 a, U16 b) {
  return {I32(_mm256_shuffle_ps(__m256(a), __m256(b), 0x88)),
          I32(_mm256_shuffle_ps(__m256(a), __m256(b), 0xDD))};
}
XS_INLINE U8 unzipped_to_bytes(I32 a, I32 b, I32 c, I32 d) {
  const Native bytes = _mm256_packus_epi16(_mm256_packus_epi32(Native(a), Native(b)),
                                           _mm256_packus_epi32(Native(c), Native(d)));
  const Native order = pattern<Native, uint8_t>([](int i) { return i % 16 / 4 * 2 + i / 2 % 2 * 8 + i % 2; });
  return U8(_mm256_shuffle_epi8(in_order(bytes), order));
}

XS_INLINE void write_interleaved(void* address, Pair pair) {
  int32_t* const to = static_cast<int32_t*>(address);
  const Native low = _mm256_unpacklo_epi32(Native(pair.even), Native(pair.odd));
  const Native high = _mm256_unpackhi_epi32(Native(pair.even), Native(pair.odd));
  write(to, _mm256_inserti128_si256(low, _mm256_castsi256_si128(high), 1));
  write(to + kLanes, _mm256_permute2x128_si256(low, high, 0x31));
}

XS_INLINE I32 read_widened(const int16_t* from) { return I32(_mm256_cvtepi16_epi32(read<__m128i>(from))); }
XS_INLINE U16 read_widened(const uint8_t* from) { return U16(_mm256_cvtepu8_epi16(read<__m128i>(from))); }

XS_INLINE __m128i narrowed(I32 a) {
  return _mm_packs_epi32(_mm256_castsi256_si128(Native(a)), _mm256_extracti128_si256(Native(a), 1));
}
XS_INLINE void write_narrowed(int16_t* to, I32 a) { write(to, narrowed(a)); }
XS_INLINE void write_narrowed(uint8_t* to, U16 a) {
  write(to, _mm_packus_epi16(_mm256_castsi256_si128(Native(a)), _mm256_extracti128_si256(Native(a), 1)));
}
XS_INLINE void write_narrowed(uint8_t* to, I32 a) {
  write(to, _mm_cvtsi128_si64(_mm_packus_epi16(narrowed(a), __m128i{})));
}

XS_INLINE U16 shift_down(U16 a, U16 next) {
  return U16(_mm256_alignr_epi8(straddle(I32(a), I32(next)), Native(a), 2));
}
XS_INLINE U16 shift_up(U16 before, U16 a) {
  return U16(_mm256_alignr_epi8(Native(a), straddle(I32(before), I32(a)), 14));
}

// Loading the halves apart is cheaper than a shuffle across them.
XS_INLINE Native read_halves(const void* low, const void* high) {
  return _mm256_inserti128_si256(_mm256_castsi128_si256(read<__m128i>(low)), read<__m128i>(high), 1);
}
XS_INLINE ShortPair read_deinterleaved(const uint16_t* from) {
  const Native order = pattern<Native, uint8_t>([](int i) { return i % 8 / 2 * 4 + i % 16 / 8 * 2 + i % 2; });
  const Native a = _mm256_shuffle_epi8(read_halves(from, from + 16), order);
  const Native b = _mm256_shuffle_epi8(read_halves(from + 8, from + 24), order);
  return {U16(_mm256_unpacklo_epi64(a, b)), U16(_mm256_unpackhi_epi64(a, b))};
}

XS_INLINE Pair read_deinterleaved(const int32_t* from) {
  return unzip(U16(read_halves(from, from + 8)), U16(read_halves(from + 4, from + 12)));
}

// Puts together the lower 128-bit lanes of two vectors, and the upper ones.
XS_INLINE ShortPair join_halves(Native a, Native b) {
  return {U16(_mm256_inserti128_si256(a, _mm256_castsi256_si128(b), 1)),
          U16(_mm256_permute2x128_si256(a, b, 0x31))};
}
XS_INLINE ShortPair interleave(ShortPair pair) {
  return join_halves(_mm256_unpacklo_epi16(Native(pair.even), Native(pair.odd)),
                     _mm256_unpackhi_epi16(Native(pair.even), Native(pair.odd)));
}
XS_INLINE void write_interleaved(int32_t* to, Quad quad) {
  const Native a = Native(quad.phase[0]), b = Native(quad.phase[1]), c = Native(quad.phase[2]),
               d = Native(quad.phase[3]);
  const auto put = [&](int32_t* at, Native ab, Native cd) XS_LAMBDA {
    const ShortPair halves = join_halves(_mm256_unpacklo_epi64(ab, cd), _mm256_unpackhi_epi64(ab, cd));
    write(at, halves.even);
    write(at + 2 * kLanes, halves.odd);
  };
  put(to, _mm256_unpacklo_epi32(a, b), _mm256_unpacklo_epi32(c, d));
  put(to + kLanes, _mm256_unpackhi_epi32(a, b), _mm256_unpackhi_epi32(c, d));
}
XS_INLINE U8 to_bytes(Quad quad) {
  const Native bytes = _mm256_packus_epi16(_mm256_packs_epi32(Native(quad.phase[0]), Native(quad.phase[1])),
                                           _mm256_packs_epi32(Native(quad.phase[2]), Native(quad.phase[3])));
  return U8(
      _mm256_shuffle_epi8(bytes, pattern<Native, uint8_t>([](int i) { return i % 4 * 4 + i / 4 % 4; })));
}

XS_INLINE I32 multiply_pairs(I16 a, I16 b) { return I32(_mm256_madd_epi16(Native(a), Native(b))); }
XS_INLINE U64 multiply_halves(U32 a) { return U64(_mm256_mul_epu32(Native(a), Native(U64(a) >> 32))); }
XS_INLINE U16 with_sign_of(U16 a, I16 signs) { return U16(_mm256_sign_epi16(Native(a), Native(signs))); }
XS_INLINE U16 average(U16 a, U16 b) { return U16(_mm256_avg_epu16(Native(a), Native(b))); }
XS_INLINE I16 multiply_fraction(I16 a, I16 b) { return I16(_mm256_mulhrs_epi16(Native(a), Native(b))); }
XS_INLINE U16 magnitude(I16 a) { return U16(_mm256_abs_epi16(Native(a))); }
XS_INLINE U16 multiply_high(U16 a, U16 b) { return U16(_mm256_mulhi_epu16(Native(a), Native(b))); }
XS_INLINE U8 subtract_to_zero(U8 a, U8 b) { return U8(_mm256_subs_epu8(Native(a), Native(b))); }
XS_INLINE U16 subtract_to_zero(U16 a, U16 b) { return U16(_mm256_subs_epu16(Native(a), Native(b))); }
XS_INLINE U64 sum_eights(U8 a) { return U64(_mm256_sad_epu8(Native(a), Native{})); }
XS_INLINE U8 read_table(const uint8_t* table) {
  return U8(_mm256_broadcastsi128_si256(read<__m128i>(table)));
}
XS_INLINE U8 look_up(U8 table, U8 index) { return U8(_mm256_shuffle_epi8(Native(table), Native(index))); }

XS_INLINE U16 to_words(Pair pair) {
  const U8 order = pattern<U8, uint8_t>([](int i) { return i % 16 / 4 * 2 + i / 2 % 2 * 8 + i % 2; });
  return U16(look_up(U8(_mm256_packus_epi32(Native(pair.even), Native(pair.odd))), order));
}

XS_INLINE uint64_t gather_bits(uint64_t bits, uint64_t mask) { return _pext_u64(bits, mask); }
XS_INLINE uint32_t scatter_bits(uint32_t bits, uint32_t mask) { return _pdep_u32(bits, mask); }

XS_INLINE U8 reverse_bits(U8 a) {
  const U8 reversed =
      pattern<U8, uint8_t>([](int i) { return (i & 1) << 3 | (i & 2) << 1 | (i & 4) >> 1 | (i & 8) >> 3; });
  return look_up(U8(U16(reversed) << 4), a & 15) | look_up(reversed, U8(U16(a) >> 4) & 15);
}

XS_INLINE unsigned zero_eights(U8 a) { return _mm256_movemask_pd(__m256d(U64(a) == 0)); }

XS_INLINE U8 deal_eights(const uint8_t* from, unsigned lanes, U8 rest) {
  // For each choice of lanes, the source of each 32-bit word; negative where it is `rest`.
  struct Deals {
    int32_t source[16][8];
  };
  static constexpr Deals kDeals = [] {
    Deals deals{};
    for (int choice = 0; choice < 16; ++choice) {
      for (int word = 0, next = 0; word < 8; ++word)
        deals.source[choice][word] = choice >> word / 2 & 1 ? next++ : -1;
    }
    return deals;
  }();
  const Native source = read<Native>(kDeals.source[lanes]);
  return U8(
      _mm256_blendv_epi8(_mm256_permutevar8x32_epi32(read<Native>(from), source), Native(rest), source));
}

XS_INLINE U8 gather_eights(U8 a, unsigned lanes) {
  struct Gathers {
    int32_t source[16][8];
  };
  static constexpr Gathers kGathers = [] {
    Gathers gathers{};
    for (int choice = 0; choice < 16; ++choice) {
      for (int word = 0, next = 0; word < 8; ++word)
        if (choice >> word / 2 & 1) gathers.source[choice][next++] = word;
    }
    return gathers;
  }();
  return U8(_mm256_permutevar8x32_epi32(Native(a), read<Native>(kGathers.source[lanes])));
}

// --- For vector_data.h. Each 128-bit lane holds four groups. ---

// A byte for each 32-bit lane, and 16 bytes for each 128-bit lane.
XS_INLINE U32 read_as_lanes(const uint8_t* from) { return U32(_mm256_cvtepu8_epi32(_mm_loadu_si64(from))); }
XS_INLINE U8 read_lanes(const uint8_t* const* from) { return U8(read_halves(from[0], from[1])); }

// The first two groups of each lane, and the other two.
XS_INLINE ShortPair read_four_groups(const int16_t* from) {
  return {U16(read_halves(from, from + 16)), U16(read_halves(from + 8, from + 24))};
}
XS_INLINE void write_four_groups(int16_t* to, ShortPair groups) {
  const ShortPair halves = join_halves(Native(groups.even), Native(groups.odd));
  write(to, halves.even);
  write(to + 16, halves.odd);
}

// Within each lane: interleaves, and joins signed words into bytes.
XS_INLINE ShortPair zip(U32 a, U32 b) {
  return {U16(_mm256_unpacklo_epi32(Native(a), Native(b))), U16(_mm256_unpackhi_epi32(Native(a), Native(b)))};
}
XS_INLINE I8 pack_saturated(U16 a, U16 b) { return I8(_mm256_packs_epi16(Native(a), Native(b))); }
XS_INLINE uint32_t top_bits(I8 a) { return _mm256_movemask_epi8(Native(a)); }

// A count above 63 gives any value.
XS_INLINE U64 shift_left(U64 a, U64 counts) { return U64(_mm256_sllv_epi64(Native(a), Native(counts))); }
XS_INLINE U64 shift_right(U64 a, U64 counts) { return U64(_mm256_srlv_epi64(Native(a), Native(counts))); }

// For each stream, its value of every group in a row, the first highest. Each 64-bit lane of `lengths` has
// the eight groups' bits, at most 7.
XS_INLINE StreamWords join_groups(const uint8_t* values, U8 lengths) {
  const U8 by_stream =
      look_up(read<U8>(values), pattern<U8, uint8_t>([](int i) { return i % 4 * 4 + i / 4 % 4; }));
  const Native rows =
      _mm256_permutevar8x32_epi32(Native(by_stream), _mm256_setr_epi32(4, 0, 5, 1, 6, 2, 7, 3));
  // The later four groups are now the lower half of each row.
  const U16 n = U16(_mm256_shuffle_epi32(Native(lengths), 0xB1));
  const U8 pair_factors = look_up(pattern<U8, uint8_t>([](int i) { return 1 << i % 8; }), U8(n >> 8));
  const U32 later_pairs = U32(_mm256_maddubs_epi16(Native(n), _mm256_set1_epi8(1))) >> 16;
  const Native pairs = _mm256_maddubs_epi16(Native(pair_factors), rows);
  const Native fours = _mm256_madd_epi16(pairs, Native((U32{} + 1) << later_pairs | 0x10000));
  const U64 gap = 32 - sum_eights(U8(U64(n) << 32));
  return {{shift_right(U64(_mm256_sllv_epi32(fours, Native(gap))), gap)}};
}

// A byte of each stream in turn, the highest first.
XS_INLINE UnitBytes take_turns(const uint8_t* words) {
  const Native halves =
      _mm256_permutevar8x32_epi32(read<Native>(words), _mm256_setr_epi32(1, 3, 5, 7, 0, 2, 4, 6));
  return {{look_up(U8(halves), pattern<U8, uint8_t>([](int i) { return i % 4 * 4 + 3 - i / 4 % 4; }))}};
}

}  // namespace
}  // namespace xs
