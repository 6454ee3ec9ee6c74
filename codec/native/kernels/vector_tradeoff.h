// Weighing error against bits. scalar_tradeoff.h shows the same more plainly.
#pragma once

#include "codec/native/kernels/vector_counts.h"
#include "codec/native/kernels/vector_quantiser.h"

namespace xs {
namespace {

// The planes that each group needs once values within a quarter of a step round up.
XS_INLINE void generous_planes(const int16_t* coefficients, int units, int truncation, uint8_t* planes) {
  const U16 quarter = words_of(1 << truncation >> 2);
  for (int group = 0; group < units * kUnitGroups; group += kLanes) {
    const int16_t* from = coefficients + group * kGroupSize;
    const I32 counts =
        bit_lengths(magnitude(read<I16>(from)) + quarter, magnitude(read<I16>(from + kBlock)) + quarter);
    write_narrowed(planes + group, greater(lesser(counts, I32{} + 15) - truncation, I32{}));
  }
}

// The plane counts of the vector of coefficients that starts at `group`.
XS_INLINE PlaneCounts planes_at(const uint8_t* planes, int group) {
  return {read<uint64_t>(planes + group), 0};
}

template <bool kUniform>
void trade_off_as(const TradeOff job) {
  const int groups = job.units * kUnitGroups;
  uint8_t *const planes = job.counts, *const worths = job.scratch;
  generous_planes(job.coefficients, job.units, job.truncation, planes);

  const Quantiser<kUniform> quantiser(job.truncation);
  const U16 sign_price = words_of(job.separate_signs ? job.bit_price : 0);
  const U16 group_signs = words_of(job.separate_signs ? 0 : job.bit_price);
  const I32 to_eighths = I32{} + 8 * 65536 / job.bit_price;
  const auto gains = [&](int group) XS_LAMBDA {
    const U16 magnitudes = magnitude(read<I16>(job.coefficients + group * kGroupSize));
    const auto cost = [&](const PlaneCounts& kept) XS_LAMBDA {
      const U16 values = quantiser.value(magnitudes, kept);
      return quantiser.squared_error(magnitudes, quantiser.restore(values, kept)) +
             (U16(values != 0) & sign_price);
    };
    const PlaneCounts all = planes_at(planes, group), fewer = all.one_fewer();
    return I32(cost(fewer) - cost(all) - (U16(fewer.two_to_n() == 1) & group_signs));
  };
  const auto add_halves = [](I32 words) XS_LAMBDA { return (words << 16 >> 16) + (words >> 16); };
  for (int group = 0; group < groups; group += kLanes) {
    if (!(read<uint64_t>(planes + group) | read<uint64_t>(planes + group + (kLanes - 1) / 8 * 8))) continue;
    const Pair halves = deinterleave(add_halves(gains(group)), add_halves(gains(group + kLanes / 2)));
    write_narrowed(worths + group,
                   lesser(greater((halves.even + halves.odd) * to_eighths >> 16, I32{}), I32{} + 255));
  }

  for (int group = 0; group < groups; group += kBytes) {
    const U8 all = read<U8>(planes + group);
    const U8 surplus = subtract_to_zero(read<U8>(worths + group), bytes_of(8 * kPlaneBits)) & U8(all != 0);
    const U8 kept = subtract_to_zero(all, U8(surplus == 0) & 1);
    const U64 profit = sum_eights(surplus | U8(I8(all) > 1));
    write(job.counts + group, (kept & U8(I64(profit) >= 8 * kUnitBits)) + bytes_of(job.truncation));
  }
}

void trade_off(const TradeOff& job) { job.uniform ? trade_off_as<true>(job) : trade_off_as<false>(job); }

template <bool kUniform>
Fit fit_as(const int16_t* coefficients, int units, int truncation) {
  uint8_t planes[kMostFitUnits * kUnitGroups + kSlack];
  generous_planes(coefficients, units, truncation, planes);
  const Quantiser<kUniform> quantiser(truncation);
  U16 counts{}, errors{};
  for (int group = 0; group < units * kUnitGroups; group += kLanes / 2) {
    const U16 magnitudes = magnitude(read<I16>(coefficients + group * kGroupSize));
    const PlaneCounts kept = planes_at(planes, group);
    const U16 error =
        quantiser.squared_error(magnitudes, quantiser.restore(quantiser.value(magnitudes, kept), kept));
    const U16 telling = U16(magnitudes >= words_of(1 << truncation >> 1));
    counts -= telling;
    errors += lesser(error, words_of(kStepSquared / 4)) & telling;
  }
  const auto sum_words = [](U16 words) XS_LAMBDA {
    return static_cast<int>(sum_lanes(sum_eights(U8(words & 0xFF)) + (sum_eights(U8(words >> 8)) << 8)));
  };
  return {sum_words(counts), sum_words(errors)};
}

Fit fit(const int16_t* coefficients, int units, int truncation, bool uniform) {
  return (uniform ? fit_as<true> : fit_as<false>)(coefficients, units, truncation);
}

}  // namespace
}  // namespace xs
