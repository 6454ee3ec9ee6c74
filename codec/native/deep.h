// Pictures whose coefficients need more than 15 bits, as those of MLS.16 may.
//
// Such a coefficient takes the room of two ordinary ones, and only the kernels of its own table look at it.
#pragma once

#include "codec/native/header.h"
#include "codec/native/kernels/dispatch.h"

namespace xs {

inline constexpr int kWideCountBits = 5, kMostDeepPlanes = 31;

extern const Kernels kDeepKernels;

inline bool is_deep(const Header& header) {
  return header.raw_count_bits == kWideCountBits && header.precision - header.fraction_bits > 12 &&
         !header.temporal;
}

// How many int16_t a coefficient takes.
inline int coefficient_words(const Header& header) { return 1 + is_deep(header); }

inline const Kernels& kernels_for(const Header& header) {
  return is_deep(header) ? kDeepKernels : active_kernels();
}

}  // namespace xs
