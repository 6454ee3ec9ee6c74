// The two quantisers, on the magnitudes of a vector of a unit.
#pragma once

#include "codec/native/kernels/simd.h"

namespace xs {
namespace {

// Functions of n, the number of planes of each lane's group. Multiplying by them stands in for the
// per-lane 16-bit shifts that AVX2 lacks.
class PlaneCounts {
 public:
  XS_INLINE PlaneCounts(uint64_t planes, int part)
      : n_(look_up(U8(U64{} + planes),
                   pattern<U8, uint8_t>([](int i) { return i / 8; }) + bytes_of(part * kBytes / 8))) {}

  XS_INLINE PlaneCounts one_fewer() const {
    PlaneCounts fewer = *this;
    fewer.n_ = subtract_to_zero(n_, bytes_of(1));
    return fewer;
  }

  XS_INLINE U16 two_to_n() const { return power(n_ - high_byte_eight()); }
  // Zero where that is a fraction.
  XS_INLINE U16 two_to_x_minus_n(U8 x) const { return power(x - high_byte_eight() - n_); }

  // 2^16 / (2^(n+1) - 1): repeats a value's bits downwards, as the uniform quantiser wants.
  XS_INLINE U16 repeater() const {
    const U8 low = pattern<U8, uint8_t>([](int i) { return 65536 / ((2 << i % 16) - 1); });
    const U8 high = pattern<U8, uint8_t>([](int i) { return 65536 / ((2 << i % 16) - 1) >> 8; });
    return (U16(look_up(low, n_)) & 0x00FF) | (U16(look_up(high, n_)) & 0xFF00);
  }

 private:
  static XS_INLINE U8 high_byte_eight() { return U8(words_of(0x0800)); }
  static XS_INLINE U16 power(U8 exponents) {
    return U16(look_up(pattern<U8, uint8_t>([](int i) { return 1 << i % 16; }), exponents));
  }

  U8 n_;  // in both bytes of a lane
};

template <bool kUniform>
class Quantiser {
 public:
  XS_INLINE explicit Quantiser(int truncation)
      : truncation_(truncation),
        step_(words_of(1 << truncation)),
        whole_(words_of(32768 >> truncation)),
        fraction_bits_(bytes_of(14 - truncation)),
        farthest_(words_of(lesser((2 << truncation) - 1, 0x7FFF))) {}

  XS_INLINE U16 value(U16 magnitudes, const PlaneCounts& planes) const {
    // Negated, since a factor of one would not fit.
    const U16 factor = planes.two_to_x_minus_n(fraction_bits_) - whole_;
    return lesser(
        kUniform ? -U16(multiply_fraction(I16(magnitudes), I16(factor))) : magnitudes >> truncation_,
        planes.two_to_n() - 1);
  }

  XS_INLINE U16 restore(U16 values, const PlaneCounts& planes) const {
    values *= step_;
    return values + (kUniform ? multiply_high(values, planes.repeater()) : lesser(values, step_ >> 1));
  }

  // See kStepSquared.
  XS_INLINE U16 squared_error(U16 magnitudes, U16 restored) const {
    const U16 error = lesser(magnitude(I16(magnitudes - restored)), farthest_);
    const U16 scaled = error << (15 - truncation_) >> 9;
    return scaled * scaled;
  }

 private:
  int truncation_;
  U16 step_, whole_;
  U8 fraction_bits_;
  U16 farthest_;
};

}  // namespace
}  // namespace xs
