// AVX-512's intrinsics in portable code, so that its kernels can be checked on any processor with AVX2.
// They are SIMDe's, and those that Debian 12's SIMDe lacks.
#pragma once

#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>
#include <simde/x86/gfni.h>

#include <cstring>

#define XS_VECTOR_BYTES 64

namespace emulated {
namespace {

template <typename Lane, typename Vector>
Lane lane(const Vector& vector, int index) {
  Lane value;
  std::memcpy(&value, reinterpret_cast<const char*>(&vector) + index * sizeof value, sizeof value);
  return value;
}

// The vector whose lanes are rule(0), rule(1) and so on.
template <typename Lane, typename Vector = simde__m512i, typename Rule>
Vector lanes(Rule rule) {
  Lane values[sizeof(Vector) / sizeof(Lane)];
  for (int i = 0; Lane & value : values) value = rule(i++);
  Vector vector;
  std::memcpy(&vector, values, sizeof vector);
  return vector;
}

template <typename From, typename To, typename Result = simde__m512i, typename Vector>
Result convert(Vector a) {
  return lanes<To, Result>([&](int i) { return lane<From>(a, i); });
}

// Shifts `high` and `low` together, within each run of kRun lanes.
template <typename Lane, int kRun>
simde__m512i align(simde__m512i high, simde__m512i low, int count) {
  return lanes<Lane>([&](int i) {
    return i % kRun + count < kRun ? lane<Lane>(low, i + count) : lane<Lane>(high, i + count - kRun);
  });
}

inline simde__m512i multiply_high(simde__m512i a, simde__m512i b) {
  return lanes<uint16_t>([&](int i) { return uint32_t{lane<uint16_t>(a, i)} * lane<uint16_t>(b, i) >> 16; });
}

inline simde__m512i compress_bytes(simde__m512i rest, uint64_t mask, simde__m512i a) {
  return lanes<uint8_t>([&](int i) {
    if (!mask) return lane<uint8_t>(rest, i);
    const int from = __builtin_ctzll(mask);
    mask &= mask - 1;
    return lane<uint8_t>(a, from);
  });
}

inline simde__m512i expand_eights(simde__m512i rest, unsigned mask, simde__m512i a) {
  int next = 0;
  return lanes<uint64_t>(
      [&](int i) { return mask >> i & 1 ? lane<uint64_t>(a, next++) : lane<uint64_t>(rest, i); });
}

inline simde__m128i load_bytes(simde__m128i rest, unsigned mask, const uint8_t* from) {
  return lanes<uint8_t, simde__m128i>(
      [&](int i) { return mask >> i & 1 ? from[i] : lane<uint8_t>(rest, i); });
}

}  // namespace
}  // namespace emulated

#undef _mm512_madd_epi16  // its alias has the wrong parameters
#define _mm512_madd_epi16 simde_mm512_madd_epi16
#undef _mm512_alignr_epi32
#undef _mm512_alignr_epi8
#define _mm512_alignr_epi32 emulated::align<int32_t, 16>
#define _mm512_alignr_epi8 emulated::align<int8_t, 16>
#define _mm512_cvtepi16_epi32 emulated::convert<int16_t, int32_t>
#define _mm512_cvtepi32_epi8 emulated::convert<int32_t, int8_t, simde__m128i>
#define _mm512_cvtepu8_epi16 emulated::convert<uint8_t, int16_t>
#define _mm512_cvtepu8_epi32 emulated::convert<uint8_t, int32_t>
#define _mm512_mulhi_epu16 emulated::multiply_high
#define _mm512_mask_compress_epi8 emulated::compress_bytes
#define _mm512_mask_expand_epi64 emulated::expand_eights
#define _mm_mask_loadu_epi8 emulated::load_bytes
