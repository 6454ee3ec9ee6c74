// Temporal differential coding. scalar_temporal.h shows the same more plainly.
#pragma once

#include "codec/native/kernels/simd.h"

namespace xs {
namespace {

XS_INLINE I16 signed_like(U16 magnitudes, I16 values) {
  return (I16(magnitudes) ^ values >> 15) - (values >> 15);
}

void prediction_gains(const int16_t* coefficients, const int16_t* memory, int units, int floor,
                      int16_t* gains) {
  const U16 floors = words_of(floor);
  const U64 low_halves = U64{} + 0xFFFFFFFF;
  for (ptrdiff_t unit = 0; unit < units; ++unit) {
    I32 sums{};
    for (int part = 0; part < kVectorsPerUnit; ++part) {
      const ptrdiff_t at = unit * kUnitSize + part * kBlock;
      const I16 now = read<I16>(coefficients + at), before = read<I16>(memory + at);
      const U64 whole = U64(magnitude(now)), difference = U64(greater(now, before) - lesser(now, before));
      // Each group's largest magnitude goes to its low half, and its largest difference to its high half.
      const U16 pairs = greater(greater(U16((whole & low_halves) | difference << 32), floors),
                                U16(whole >> 32 | (difference & ~low_halves)));
      const I32 largest = I32(greater(U32(pairs) >> 16, U32(pairs) & 0xFFFF));
      const I32 too_far = (largest > kMostDifference) & I32(~low_halves);
      sums += (I32(__builtin_convertvector(largest, F32)) >> 20) + (too_far & 1 << 20);
    }
    const uint64_t total = sum_lanes(U64(sums));
    const int gain = static_cast<int>(total & 0xFFFFFFFF) - static_cast<int>(total >> 32);
    gains[unit] = greater<int>(gain, kNeverPredict);
  }
}

void subtract_memory(const Remembering& given) {
  const Remembering job = given;
  for (ptrdiff_t unit = 0; unit < job.units; ++unit) {
    const int kind = job.kinds[unit], shift = given.shifts[kind];
    const I16 predicted = I16(words_of(-(kind == kPredictedRun)));
    for (ptrdiff_t at = unit * kUnitSize; at < (unit + 1) * kUnitSize; at += kBlock) {
      I16 values = read<I16>(job.coefficients + at) - (read<I16>(job.memory + at) & predicted);
      if (shift) {
        const U16 limited = lesser(magnitude(values), words_of(kMostScaled));
        values = signed_like((limited + words_of(((1 << shift) - 1) / 2)) >> shift, values);
      }
      write(job.coefficients + at, values);
    }
  }
}

void add_memory(const Remembering& given) {
  const Remembering job = given;
  const U16 kept = words_of(-(1 << job.truncation));
  U16 factors[3], masks[3];
  for (int kind = 0; kind < 3; ++kind) {
    factors[kind] = words_of(1 << job.shifts[kind]);
    masks[kind] = words_of(-(kind == kPredictedRun));
  }
  for (ptrdiff_t unit = 0; unit < job.units; ++unit) {
    const int kind = job.kinds[unit];
    __builtin_prefetch(job.memory + (unit + kMemoryLead) * kUnitSize);
    for (ptrdiff_t at = unit * kUnitSize; at < (unit + 1) * kUnitSize; at += kBlock) {
      const U16 before = read<U16>(job.memory + at);
      const I16 values = I16(read<U16>(job.coefficients + at) * factors[kind] + (before & masks[kind]));
      write(job.coefficients + at, values);
      const U16 remembered = U16(job.truncation ? signed_like(magnitude(values) & kept, values) : values);
      // What is still need not be written back to main memory.
      if (zero_eights(U8(remembered ^ before)) != (1u << kBytes / 8) - 1) write(job.memory + at, remembered);
    }
  }
}

}  // namespace
}  // namespace xs
