// Weighing error against bits. scalar_tradeoff.h shows the same more plainly.
#pragma once

#include "codec/native/kernels/vector_counts.h"
#include "codec/native/kernels/vector_quantiser.h"

namespace xs {
namespace {

// A group is given the planes that it needs once values within a quarter of a step round up.
XS_INLINE int generosity(int truncation) { return 1 << truncation >> 2; }

XS_INLINE ShortPair read_magnitudes(const int16_t* from) {
  const ShortPair halves = read_deinterleaved(from);
  return {magnitude(I16(halves.even)), magnitude(I16(halves.odd))};
}

// Errors against the step; see kStepSquared.
class ErrorScale {
 public:
  XS_INLINE explicit ErrorScale(int truncation)
      : farthest_(words_of(lesser((2 << truncation) - 1, 0x7FFF))), factor_(words_of(32768 >> truncation)) {}

  XS_INLINE I16 operator()(U16 magnitudes, U16 restored) const {
    return I16(lesser(magnitude(I16(magnitudes - restored)), farthest_) * factor_ >> 9);
  }

 private:
  U16 farthest_, factor_;
};

template <bool kUniform>
void trade_off_as(const TradeOff job) {
  const int groups = job.units * kUnitGroups;
  uint8_t *const counts = job.counts, *const worths = job.scratch;
  count_with_margin<true>(job.coefficients, job.units, generosity(job.truncation), counts);

  const ErrorScale scale(job.truncation);
  const U16 sign_price = words_of(job.separate_signs ? job.bit_price : 0);
  const I32 group_signs = I32{} + kGroupSize * job.bit_price;
  const I32 to_eighths = I32{} + 8 * 65536 / job.bit_price;
  struct Run {
    ShortPair magnitudes;
    U32 planes;
  };
  const auto begin = [&](size_t group) XS_LAMBDA {
    return Run{read_magnitudes(job.coefficients + group * kGroupSize),
               planes_of(counts + group, job.truncation)};
  };
  // A run's gains become worths during the run after it.
  I32 gains{};
  size_t gains_group = 0;
  const auto write_worths = [&]() XS_LAMBDA {
    write_narrowed(worths + gains_group, lesser(greater(gains * to_eighths >> 16, I32{}), I32{} + 255));
  };
  overlap_runs(counts, groups, job.truncation, begin, [&](size_t group, const Run& run) XS_LAMBDA {
    write_worths();
    const ShortPair magnitudes = run.magnitudes;
    const auto cost = [&](U32 planes) XS_LAMBDA {
      const Quantiser<kUniform> quantiser(job.truncation, planes);
      const U16 even = quantiser.minus_value(magnitudes.even), odd = quantiser.minus_value(magnitudes.odd);
      const I16 even_error = scale(magnitudes.even, quantiser.restore(even)),
                odd_error = scale(magnitudes.odd, quantiser.restore(odd));
      const I16 minus_signs = greater(I16(even), I16{} - 1) + greater(I16(odd), I16{} - 1);
      return multiply_pairs(even_error, even_error) + multiply_pairs(odd_error, odd_error) -
             multiply_pairs(minus_signs, I16(sign_price));
    };
    const U32 fewer = U32(subtract_to_zero(U8(run.planes), U8(U32{} + 1)));
    gains = cost(fewer) - cost(run.planes);
    if (!job.separate_signs) gains -= (fewer == 0) & group_signs;
    gains_group = group;
  });
  write_worths();

  for (int group = 0; group < groups; group += kBytes) {
    const U8 all = subtract_to_zero(read<U8>(counts + group), bytes_of(job.truncation));
    const U8 surplus = subtract_to_zero(read<U8>(worths + group), bytes_of(8 * kPlaneBits)) & U8(all != 0);
    const U8 kept = subtract_to_zero(all, U8(surplus == 0) & 1);
    const U64 profit = sum_eights(surplus | U8(I8(all) > 1));
    write(counts + group, (kept & U8(I64(profit) >= 8 * kUnitBits)) + bytes_of(job.truncation));
  }
}

void trade_off(const TradeOff& job) { job.uniform ? trade_off_as<true>(job) : trade_off_as<false>(job); }

template <bool kUniform>
Fit fit_as(const int16_t* coefficients, int units, int truncation) {
  uint8_t counts[kMostFitUnits * kUnitGroups + kSlack];
  count_with_margin<true>(coefficients, units, generosity(truncation), counts);
  const ErrorScale scale(truncation);
  I16 minus_telling{};
  I32 errors{};
  for (int group = 0; group < units * kUnitGroups; group += kLanes) {
    const ShortPair halves = read_magnitudes(coefficients + group * kGroupSize);
    const U16 exists = kLanes > kUnitGroups ? U16(first_bytes(4 * (units * kUnitGroups - group))) : ~U16{};
    const Quantiser<kUniform> quantiser(truncation, planes_of(counts + group, truncation));
    const auto add = [&](U16 magnitudes) XS_LAMBDA {
      const I16 telling = I16(magnitudes & exists) > I16(words_of((1 << truncation >> 1) - 1));
      const I16 error =
          lesser(scale(magnitudes, quantiser.restore(quantiser.minus_value(magnitudes))), I16{} + 32) &
          telling;
      minus_telling += telling;
      errors += multiply_pairs(error, error);
    };
    add(halves.even), add(halves.odd);
  }
  const auto sum = [](I32 lanes) XS_LAMBDA { return int(sum_lanes(U64(lanes)) * 0x100000001 >> 32); };
  return {sum(multiply_pairs(minus_telling, I16{} - 1)), sum(errors)};
}

Fit fit(const int16_t* coefficients, int units, int truncation, bool uniform) {
  return (uniform ? fit_as<true> : fit_as<false>)(coefficients, units, truncation);
}

}  // namespace
}  // namespace xs
