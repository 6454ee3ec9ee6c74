// One source serves AVX2 and NEON: all that packing needs is a byte shuffle.
#pragma once

#include <cstdint>

// For functions that are called only if has_vectors().
#if defined(__x86_64__)
#define XS_VECTOR_TARGET __attribute__((target("avx2")))
#else
#define XS_VECTOR_TARGET
#endif

namespace transport {

using ByteVector = uint8_t __attribute__((vector_size(16)));
using WordVector = uint16_t __attribute__((vector_size(16)));

inline uint16_t* words(uint8_t* row) { return reinterpret_cast<uint16_t*>(row); }

}  // namespace transport
