// The two quantisers. read_deinterleaved() leaves half of a group in each 32-bit lane, so what depends on a
// group's planes is worked out once for two vectors, and by shifts that every target has.
#pragma once

#include "codec/native/kernels/simd.h"

namespace xs {
namespace {

XS_INLINE U32 in_both_halves(int word) { return U32(words_of(word)); }

XS_INLINE U32 planes_of(const uint8_t* counts, int truncation) {
  return U32(subtract_to_zero(U8(read_as_lanes(counts)), U8(U32{} + truncation)));
}

template <bool kUniform>
class Quantiser {
 public:
  XS_INLINE Quantiser(int truncation, U32 planes)
      : truncation_(truncation),
        minus_step_(words_of(-(1 << truncation))),
        minus_limit_(I16(1 - U16(in_both_halves(1) << planes))),
        minus_factor_(I16(U16(in_both_halves(16384 >> truncation) >> planes & 0x7FFF7FFF) -
                          words_of(32768 >> truncation))),
        repeater_(repeater(planes)) {}

  // Values are negated on the way, since a factor of one would not fit.
  XS_INLINE U16 minus_value(U16 magnitudes) const {
    return U16(greater(
        kUniform ? multiply_fraction(I16(magnitudes), minus_factor_) : -I16(magnitudes >> truncation_),
        minus_limit_));
  }

  XS_INLINE U16 restore(U16 minus_values) const {
    const U16 floors = minus_values * minus_step_;
    return floors +
           (kUniform ? multiply_high(floors, repeater_) : lesser(floors, words_of(1 << truncation_ >> 1)));
  }

 private:
  // 2^16 / (2^(n+1) - 1): repeats a value's bits downwards, as the uniform quantiser wants.
  static XS_INLINE U16 repeater(U32 planes) {
    const U32 n = planes | planes << 16;  // the other bytes look up zeros
    const U8 low = pattern<U8, uint8_t>([](int i) { return 65536 / ((2 << i % 16) - 1); });
    const U8 high = pattern<U8, uint8_t>([](int i) { return 65536 / ((2 << i % 16) - 1) >> 8; });
    return U16(look_up(low, U8(n))) | U16(look_up(high, U8(n))) << 8;
  }

  int truncation_;
  U16 minus_step_;
  I16 minus_limit_, minus_factor_;
  U16 repeater_;
};

}  // namespace
}  // namespace xs
