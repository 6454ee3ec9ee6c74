// Writes that go past the cache, for memory that will not be read again soon. They spare reading it first.
#pragma once

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "codec/native/temporal_syntax.h"

namespace xs {

#ifdef __SSE2__

// `to` is aligned to a unit.
inline void stream_units(const int16_t* from, uint64_t units, int16_t* to) {
  for_each_bit(units, [=](int unit) {
    for (int i = 0; i < kUnitSize; i += 8) {
      _mm_stream_si128(reinterpret_cast<__m128i*>(to + unit * kUnitSize + i),
                       _mm_loadu_si128(reinterpret_cast<const __m128i*>(from + unit * kUnitSize + i)));
    }
  });
}

// Before another thread may read what was streamed.
inline void finish_streaming() { _mm_sfence(); }

#else

inline void stream_units(const int16_t* from, uint64_t units, int16_t* to) { copy_units(from, units, to); }
inline void finish_streaming() {}

#endif

}  // namespace xs
