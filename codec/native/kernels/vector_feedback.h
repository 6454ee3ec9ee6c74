// Passing errors on. scalar_feedback.h shows the same more plainly.
#pragma once

#include "codec/native/kernels/vector_quantiser.h"

namespace xs {
namespace {

XS_INLINE I16 plus_share(I16 coefficients, I16 errors, I16 shares) {
  return coefficients + ((errors * shares + kWholeShare / 2) >> 5);
}

void add_share(const int16_t* coefficients, const int16_t* errors, int units, int share, int16_t* out) {
  const I16 shares = I16(words_of(share));
  for (ptrdiff_t i = 0; i < units * kUnitSize; i += kBlock)
    write(out + i, plus_share(read<I16>(coefficients + i), read<I16>(errors + i), shares));
}

template <bool kUniform>
void settle_as(const Settle job) {
  const Quantiser<kUniform> quantiser(job.truncation);
  const I16 most = I16(words_of(kMostError)), below_step = I16(words_of((1 << job.truncation) - 1));
  const I16 dead_zone = I16(words_of(job.dead_zone)), odd_shares = I16(U32(words_of(job.share)) << 16);
  const U8 next_word = pattern<U8, uint8_t>([](int i) { return i % 16 < 14 ? i % 16 + 2 : 0x80; });
  const auto limited = [&](I16 errors) XS_LAMBDA { return greater(lesser(errors, most), -most); };
  for (ptrdiff_t unit = 0; unit < job.units; ++unit) {
    const uint64_t counts = read<uint64_t>(job.counts + unit * kUnitGroups);
    const uint64_t planes = U64(subtract_to_zero(U8(U64{} + counts), bytes_of(job.truncation)))[0];
    for (int part = 0; part < kVectorsPerUnit; ++part) {
      const ptrdiff_t at = unit * kUnitSize + part * kBlock;
      const I16 coefficients = read<I16>(job.coefficients + at);
      I16 restored{};
      if (planes) {
        const PlaneCounts kept(planes, part);
        const auto restore = [&](I16 wanted) XS_LAMBDA {
          I16 magnitudes = I16(magnitude(wanted));
          magnitudes = greater(magnitudes - (dead_zone & ~(magnitudes > below_step)), I16{});
          const I16 sign = wanted >> 15;
          return (I16(quantiser.restore(quantiser.value(U16(magnitudes), kept), kept)) ^ sign) - sign;
        };
        const I16 errors = limited(coefficients - restore(coefficients));
        const I16 beside = I16(U32(errors) << 16) + I16(look_up(U8(errors), next_word));
        restored = restore(plus_share(coefficients, beside, odd_shares));
      }
      write(job.errors + at, limited(coefficients - restored));
      write(job.restored + at, restored);
    }
  }
}

void settle(const Settle& job) { job.uniform ? settle_as<true>(job) : settle_as<false>(job); }

}  // namespace
}  // namespace xs
