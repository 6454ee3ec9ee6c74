// AVX-512 with VBMI2 and GFNI (Ice Lake, Zen 4 and later). Included by simd.h.
#pragma once

namespace xs {
namespace {

constexpr const char* kTargetName = "avx512";
using Native = __m512i;

// --- 32-bit lanes ---

// Lanes 1... of `a`, then the first of `next`; the last of `before`, then all but the last of `a`.
XS_INLINE I32 shift_down(I32 a, I32 next) { return I32(_mm512_alignr_epi32(Native(next), Native(a), 1)); }
XS_INLINE I32 shift_up(I32 before, I32 a) { return I32(_mm512_alignr_epi32(Native(a), Native(before), 15)); }

XS_INLINE Pair deinterleave(I32 a, I32 b) {
  const auto pick = [&](I32 index) {
    return I32(_mm512_permutex2var_epi32(Native(a), Native(index), Native(b)));
  };
  return {pick(pattern<I32, int32_t>([](int i) { return 2 * i; })),
          pick(pattern<I32, int32_t>([](int i) { return 2 * i + 1; }))};
}

// deinterleave() in whatever order is quickest, and the bytes of four such results in the true order.
XS_INLINE Pair unzip(U16 a, U16 b) { return deinterleave(I32(a), I32(b)); }
XS_INLINE U8 unzipped_to_bytes(I32 a, I32 b, I32 c, I32 d) {
  const Native bytes = _mm512_packus_epi16(_mm512_packus_epi32(Native(a), Native(b)),
                                           _mm512_packus_epi32(Native(c), Native(d)));
  const Native order = pattern<Native, int32_t>([](int i) { return i % 4 * 4 + i / 4; });
  return U8(_mm512_permutexvar_epi32(order, bytes));
}

XS_INLINE void write_interleaved(void* address, Pair pair) {
  int32_t* const to = static_cast<int32_t*>(address);
  const auto pick = [&](I32 index) {
    return _mm512_permutex2var_epi32(Native(pair.even), Native(index), Native(pair.odd));
  };
  write(to, pick(pattern<I32, int32_t>([](int i) { return i / 2 + i % 2 * 16; })));
  write(to + kLanes, pick(pattern<I32, int32_t>([](int i) { return 8 + i / 2 + i % 2 * 16; })));
}

XS_INLINE I32 read_widened(const int16_t* from) { return I32(_mm512_cvtepi16_epi32(read<__m256i>(from))); }
XS_INLINE U16 read_widened(const uint8_t* from) { return U16(_mm512_cvtepu8_epi16(read<__m256i>(from))); }

// Saturating.
XS_INLINE void write_narrowed(int16_t* to, I32 a) { write(to, _mm512_cvtsepi32_epi16(Native(a))); }
// Every lane must fit a byte.
XS_INLINE void write_narrowed(uint8_t* to, U16 a) { write(to, _mm512_cvtepi16_epi8(Native(a))); }
XS_INLINE void write_narrowed(uint8_t* to, I32 a) { write(to, _mm512_cvtepi32_epi8(Native(a))); }

// Interleaves, saturating to unsigned 16 bits.
XS_INLINE U16 to_words(Pair pair) {
  const U8 order = pattern<U8, uint8_t>([](int i) { return i % 16 / 4 * 2 + i / 2 % 2 * 8 + i % 2; });
  return U16(_mm512_shuffle_epi8(_mm512_packus_epi32(Native(pair.even), Native(pair.odd)), Native(order)));
}

// --- Bytes and words ---

XS_INLINE U16 shift_down(U16 a, U16 next) {
  return U16(_mm512_alignr_epi8(_mm512_alignr_epi32(Native(next), Native(a), 4), Native(a), 2));
}
XS_INLINE U16 shift_up(U16 before, U16 a) {
  return U16(_mm512_alignr_epi8(Native(a), _mm512_alignr_epi32(Native(a), Native(before), 12), 14));
}

XS_INLINE ShortPair read_deinterleaved(const uint16_t* from) {
  const Native order = pattern<Native, uint8_t>([](int i) { return i % 8 / 2 * 4 + i % 16 / 8 * 2 + i % 2; });
  const Native a = _mm512_shuffle_epi8(read<Native>(from), order);
  const Native b = _mm512_shuffle_epi8(read<Native>(from + kBlock), order);
  const I64 even = pattern<I64, int64_t>([](int i) { return 2 * i; });
  return {U16(_mm512_permutex2var_epi64(a, Native(even), b)),
          U16(_mm512_permutex2var_epi64(a, Native(even + 1), b))};
}

XS_INLINE Pair read_deinterleaved(const int32_t* from) {
  return deinterleave(read<I32>(from), read<I32>(from + kLanes));
}

// Gives the first half of the result as `even`, and the second as `odd`.
XS_INLINE ShortPair interleave(ShortPair pair) {
  const Native low = _mm512_unpacklo_epi16(Native(pair.even), Native(pair.odd)),
               high = _mm512_unpackhi_epi16(Native(pair.even), Native(pair.odd));
  const auto pick = [&](I64 index) { return U16(_mm512_permutex2var_epi64(low, Native(index), high)); };
  const I64 first = pattern<I64, int64_t>([](int i) { return i / 4 * 2 + i / 2 % 2 * 8 + i % 2; });
  return {pick(first), pick(first + 4)};
}
XS_INLINE void write_interleaved(int32_t* to, Quad quad) {
  const auto pick = [](I32 a, I32 b, int from) {
    const I32 order = pattern<I32, int32_t>([](int i) { return i / 2 + i % 2 * 16; }) + from;
    return I32(_mm512_permutex2var_epi32(Native(a), Native(order), Native(b)));
  };
  for (int half = 0; half < 2; ++half) {
    write_interleaved(to + half * kBlock, Pair{pick(quad.phase[0], quad.phase[2], 8 * half),
                                               pick(quad.phase[1], quad.phase[3], 8 * half)});
  }
}
// Interleaves, saturating to unsigned bytes.
XS_INLINE U8 to_bytes(Quad quad) {
  const Native bytes = _mm512_packus_epi16(_mm512_packs_epi32(Native(quad.phase[0]), Native(quad.phase[1])),
                                           _mm512_packs_epi32(Native(quad.phase[2]), Native(quad.phase[3])));
  const Native order = pattern<Native, uint8_t>([](int i) { return i % 4 * 4 + i / 4 % 4; });
  return U8(_mm512_shuffle_epi8(bytes, order));
}

// A byte for each 32-bit lane.
XS_INLINE U32 read_as_lanes(const uint8_t* from) { return U32(_mm512_cvtepu8_epi32(read<__m128i>(from))); }

// The sum of the two products in each 32-bit lane.
XS_INLINE I32 multiply_pairs(I16 a, I16 b) { return I32(_mm512_madd_epi16(Native(a), Native(b))); }
// The product of the two halves of each 64-bit lane.
XS_INLINE U64 multiply_halves(U32 a) { return U64(_mm512_mul_epu32(Native(a), Native(U64(a) >> 32))); }
// A word of `signs` may be zero only where that of `a` is.
XS_INLINE U16 with_sign_of(U16 a, I16 signs) { return signs < 0 ? -a : a; }

// (a + b + 1) >> 1 and (a * b + 2^14) >> 15, with no overflow on the way.
XS_INLINE U16 average(U16 a, U16 b) { return U16(_mm512_avg_epu16(Native(a), Native(b))); }
XS_INLINE I16 multiply_fraction(I16 a, I16 b) { return I16(_mm512_mulhrs_epi16(Native(a), Native(b))); }

XS_INLINE U16 magnitude(I16 a) { return U16(_mm512_abs_epi16(Native(a))); }
XS_INLINE U16 multiply_high(U16 a, U16 b) { return U16(_mm512_mulhi_epu16(Native(a), Native(b))); }
XS_INLINE U8 subtract_to_zero(U8 a, U8 b) { return U8(_mm512_subs_epu8(Native(a), Native(b))); }
XS_INLINE U16 subtract_to_zero(U16 a, U16 b) { return U16(_mm512_subs_epu16(Native(a), Native(b))); }
XS_INLINE U64 sum_eights(U8 a) { return U64(_mm512_sad_epu8(Native(a), Native{})); }

// A table of 16 bytes, and its entries by index; an index with its top bit set gives zero.
XS_INLINE U8 read_table(const uint8_t* table) { return U8(_mm512_broadcast_i32x4(read<__m128i>(table))); }
XS_INLINE U8 look_up(U8 table, U8 index) { return U8(_mm512_shuffle_epi8(Native(table), Native(index))); }

// --- Bit masks, lowest bit first ---

XS_INLINE U8 reverse_bits(U8 a) {
  return U8(_mm512_gf2p8affine_epi64_epi8(Native(a), _mm512_set1_epi64(0x8040201008040201), 0));
}

XS_INLINE unsigned zero_eights(U8 a) { return _mm512_testn_epi64_mask(Native(a), Native(a)); }

// Deals runs of eight bytes out to the lanes whose bits are set; the others get `rest`.
XS_INLINE U8 deal_eights(const uint8_t* from, unsigned lanes, U8 rest) {
  return U8(_mm512_mask_expand_epi64(Native(rest), lanes, read<Native>(from)));
}

// The reverse: the chosen lanes come first, and the rest is of no use.
XS_INLINE U8 gather_eights(U8 a, unsigned lanes) {
  return U8(_mm512_mask_compress_epi64(Native(a), lanes, Native(a)));
}

// Turns unary codes into bytes, and returns their end. May stop once `wanted` are there, or at a code
// that is far too long; one that is given is right, or else from 64 to 127.
XS_INLINE const uint8_t* read_unary(Span bytes, uint8_t* to, size_t wanted) {
  const uint8_t* const enough = to + wanted;
  const U8 places = pattern<U8, uint8_t>([](int i) { return i; });
  const U8 before = pattern<U8, uint8_t>([](int i) { return i - 1; });
  unsigned carried = 0;
  for (size_t at = 0; at < bytes.size && to < enough; at += 8) {
    const unsigned present = _bzhi_u32(0xFF, lesser<size_t>(bytes.size - at, 8));
    const __m128i bits = _mm_mask_loadu_epi8(_mm_set1_epi8(-1), present, bytes.data + at);
    const uint64_t zeros =
        ~_mm_cvtsi128_si64(_mm_gf2p8affine_epi64_epi8(bits, _mm_set1_epi64x(0x8040201008040201), 0));
    if (!zeros) break;
    const Native ends = _mm512_mask_compress_epi8(Native(places), zeros, Native(places));
    const Native starts =
        _mm512_mask_permutexvar_epi8(Native(bytes_of(~carried)), ~1ull, Native(before), ends);
    write(to, U8(ends) - U8(starts) - 1);
    to += __builtin_popcountll(zeros);
    carried = __builtin_clzll(zeros);
  }
  return to;
}

}  // namespace
}  // namespace xs
