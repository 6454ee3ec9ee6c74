// Compiler vector types at the target's width, and what can be said with them alone. Each simd_TARGET.h
// adds the operations that need intrinsics; simd_avx512.h documents them.
#pragma once

#include <cstring>

#include "codec/native/kernels/kernels.h"

#if defined(__aarch64__)
#include <arm_neon.h>
#define XS_VECTOR_BYTES 16
#define XS_VECTOR_OPERAND "+w"
#else
#define XS_VECTOR_OPERAND "+v"
#include <immintrin.h>
#if defined(__AVX512VBMI2__)
#define XS_VECTOR_BYTES 64
#elif !defined(XS_VECTOR_BYTES)
#define XS_VECTOR_BYTES 32
#endif
#endif

#define XS_INLINE inline __attribute__((always_inline))
#define XS_RARE __attribute__((noinline))  // or its constants are made ready for every line
#define XS_LAMBDA __attribute__((always_inline))

namespace xs {
namespace {

constexpr int kBytes = XS_VECTOR_BYTES;
constexpr int kLanes = kBytes / 4;           // 32-bit lanes
constexpr int kBlock = 2 * kLanes;           // samples in a Pair
constexpr int kUnitsPerVector = kBytes / 8;  // of a byte a group
constexpr int kVectorsPerUnit = 64 / kBytes;
constexpr uint64_t kEachByte = 0x0101010101010101;

using U8 = uint8_t __attribute__((vector_size(kBytes)));
using I8 = int8_t __attribute__((vector_size(kBytes)));
using U16 = uint16_t __attribute__((vector_size(kBytes)));
using I16 = int16_t __attribute__((vector_size(kBytes)));
using U32 = uint32_t __attribute__((vector_size(kBytes)));
using I32 = int32_t __attribute__((vector_size(kBytes)));
using U64 = uint64_t __attribute__((vector_size(kBytes)));
using I64 = int64_t __attribute__((vector_size(kBytes)));
using F32 = float __attribute__((vector_size(kBytes)));

// The even and the odd elements of 2 * kLanes.
struct Pair {
  I32 even, odd;
};

struct ShortPair {
  U16 even, odd;
};

// Elements 0, 1, 2 and 3 of every four.
struct Quad {
  I32 phase[4];
};

#if XS_VECTOR_BYTES < 64
// For vector_data.h: a byte for each coefficient of a unit, and 64 bits of each of the four streams.
constexpr int kHalves = 32 / kBytes;
struct UnitBytes {
  U8 part[kHalves];
};
struct StreamWords {
  U64 part[kHalves];
};
#endif

template <typename T>
XS_INLINE T read(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <typename T>
XS_INLINE void write(void* to, T value) {
  std::memcpy(to, &value, sizeof value);
}

template <typename T>
XS_INLINE T lesser(T a, T b) {
  return a < b ? a : b;
}

template <typename T>
XS_INLINE T greater(T a, T b) {
  return a > b ? a : b;
}

// A constant whose lane i is rule(i).
template <typename Vector, typename Lane, typename Rule>
XS_INLINE Vector pattern(Rule) {
  struct Lanes {
    Lane lane[kBytes / sizeof(Lane)];
  };
  static constexpr Lanes lanes = [] {
    Lanes made{};
    for (int i = 0; i < static_cast<int>(kBytes / sizeof(Lane)); ++i)
      made.lane[i] = static_cast<Lane>(Rule{}(i));
    return made;
  }();
  return read<Vector>(&lanes);
}

XS_INLINE U8 bytes_of(int value) { return U8{} + static_cast<uint8_t>(value); }
XS_INLINE U16 words_of(int value) { return U16{} + static_cast<uint16_t>(value); }

XS_INLINE U8 read_eight(const uint8_t* from) { return U8(U64{} + read<uint64_t>(from)); }

// All ones in the first `count` bytes, which may be more than there are.
XS_INLINE U8 first_bytes(ptrdiff_t count) {
  alignas(64) static constexpr uint64_t kOnesThenZeros[16] = {~0ull, ~0ull, ~0ull, ~0ull,
                                                              ~0ull, ~0ull, ~0ull, ~0ull};
  return read<U8>(reinterpret_cast<const uint8_t*>(kOnesThenZeros) + 64 - lesser<ptrdiff_t>(count, kBytes));
}

XS_INLINE uint64_t sum_lanes(U64 lanes) {
  using Quarter = uint64_t __attribute__((vector_size(16)));
  Quarter sum{};
  for (int i = 0; i < kBytes / 8; i += 2) sum += Quarter{lanes[i], lanes[i + 1]};
  return (sum + Quarter{sum[1], sum[0]})[0];
}

XS_INLINE uint64_t or_lanes(U64 lanes) {
  uint64_t bits = 0;
  for (int i = 0; i < kBytes / 8; ++i) bits |= lanes[i];
  return bits;
}

XS_INLINE uint32_t or_words(U16 words) {
  uint64_t bits = or_lanes(U64(words));
  bits |= bits >> 32;
  return (bits | bits >> 16) & 0xFFFF;
}

// Goes along a RowAhead, kSamples at a time.
template <int kSamples>
class Prefetcher {
 public:
  // With no row, it stays on memory that is in use anyway, which is cheaper than a branch.
  XS_INLINE Prefetcher(RowAhead row, const void* in_use)
      : at_(row.sample_size ? row.address : reinterpret_cast<uintptr_t>(in_use)),
        step_(kSamples * row.sample_size) {}

  XS_INLINE void advance() {
    for (int line = 0; line < kSamples * 2; line += 64)
      __builtin_prefetch(reinterpret_cast<const void*>(at_ + line), 0, 2);
    at_ += step_;
  }

 private:
  uintptr_t at_, step_;
};

XS_INLINE int byte_at(uint64_t bytes, int index) { return bytes >> 8 * index & 0xFF; }

}  // namespace
}  // namespace xs

#if XS_VECTOR_BYTES == 64
#include "codec/native/kernels/simd_avx512.h"
#else
#if XS_VECTOR_BYTES == 32
#include "codec/native/kernels/simd_avx2.h"
#else
#include "codec/native/kernels/simd_neon.h"
#endif
#include "codec/native/kernels/simd_unary.h"
#endif

namespace xs {
namespace {

XS_INLINE ShortPair read_deinterleaved(const int16_t* from) {
  return read_deinterleaved(reinterpret_cast<const uint16_t*>(from));
}

}  // namespace
}  // namespace xs
