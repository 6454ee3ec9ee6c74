// Passing errors on. scalar_feedback.h shows the same more plainly.
#pragma once

#include "codec/native/kernels/vector_bits.h"
#include "codec/native/kernels/vector_quantiser.h"

namespace xs {
namespace {

XS_INLINE I16 plus_share(I16 coefficients, I16 errors, I16 shares) {
  return coefficients + ((errors * shares + kWholeShare / 2) >> 5);
}

void add_share(const int16_t* coefficients, const int16_t* errors, int units, int share, int16_t* out) {
  const I16 shares = I16(words_of(share));
#pragma GCC unroll 4
  for (ptrdiff_t i = 0, end = units * kUnitSize; i < end; i += kBlock)
    write(out + i, plus_share(read<I16>(coefficients + i), read<I16>(errors + i), shares));
}

template <bool kUniform>
void settle_as(const Settle job) {
  const I16 most = I16(words_of(kMostError)), step = I16(words_of(1 << job.truncation));
  const I16 dead_zone = I16(words_of(job.dead_zone)), shares = I16(words_of(job.share));
  const auto limited = [&](I16 errors) XS_LAMBDA { return U16(greater(lesser(errors, most), -most)); };
  const size_t groups = job.units * kUnitGroups;
  // A run's second vector can lie past the line, where another line is.
  const auto put = [&](int16_t* line, size_t group, ShortPair vectors) XS_LAMBDA {
    write(line + group * kGroupSize, vectors.even);
    if (kLanes <= kUnitGroups || group + kUnitGroups < groups)
      write(line + group * kGroupSize + kBlock, vectors.odd);
  };
  for_each_unit<false, kUnitsPerRun>(job.counts, groups, job.truncation, [&](size_t first) XS_LAMBDA {
    for (size_t group = first; group < first + kUnitGroups; group += kLanes) {
      const int16_t* const from = job.coefficients + group * kGroupSize;
      put(job.errors, group, {limited(read<I16>(from)), limited(read<I16>(from + kBlock))});
      put(job.restored, group, ShortPair{});
    }
  });

  const auto restore = [&](const Quantiser<kUniform>& quantiser, I16 wanted) XS_LAMBDA {
    const U16 magnitudes = magnitude(wanted);
    const U16 lessened = subtract_to_zero(magnitudes, U16(dead_zone & (I16(magnitudes) < step)));
    return with_sign_of(quantiser.restore(quantiser.minus_value(lessened)), wanted);
  };
  struct Run {
    Quantiser<kUniform> quantiser;
    U16 even, even_errors, given_odd;
  };
  const auto settle_even = [&](size_t group) XS_LAMBDA {
    const Quantiser<kUniform> quantiser(job.truncation, planes_of(job.counts + group, job.truncation));
    const ShortPair given = read_deinterleaved(job.coefficients + group * kGroupSize);
    const U16 even = restore(quantiser, I16(given.even));
    return Run{quantiser, even, limited(I16(given.even - even)), given.odd};
  };
  overlap_runs(job.counts, groups, job.truncation, settle_even, [&](size_t group, const Run& run) XS_LAMBDA {
    // A 64-bit lane holds the even ones of kSettleRun coefficients.
    const I16 beside = I16(run.even_errors + U16(U64(run.even_errors) >> 16));
    const U16 odd = restore(run.quantiser, plus_share(I16(run.given_odd), beside, shares));
    put(job.errors, group, interleave({run.even_errors, limited(I16(run.given_odd - odd))}));
    put(job.restored, group, interleave({run.even, odd}));
  });
}

void settle(const Settle& job) { job.uniform ? settle_as<true>(job) : settle_as<false>(job); }

}  // namespace
}  // namespace xs
