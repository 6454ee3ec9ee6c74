// Temporal differential coding. scalar_temporal.h shows the same more plainly.
#pragma once

#include "codec/native/kernels/vector_quantiser.h"

namespace xs {
namespace {

XS_INLINE bool is_zero(U16 a) { return zero_eights(U8(a)) == (1u << kBytes / 8) - 1; }

bool prediction_gains(const int16_t* coefficients, const int16_t* memory, int units, int floor,
                      int16_t* gains) {
  const U16 floors = words_of(floor);
  U16 any{};
  for (ptrdiff_t unit = 0; unit < units; ++unit) {
    __builtin_prefetch(memory + (unit + kMemoryLead) * kUnitSize);
    I32 sums{};
    for (ptrdiff_t at = unit * kUnitSize; at < (unit + 1) * kUnitSize; at += kBlock) {
      const I16 now = read<I16>(coefficients + at), before = read<I16>(memory + at);
      const U16 whole = magnitude(now), difference = U16(greater(now, before) - lesser(now, before));
      any |= difference;
      // Each group's largest magnitude goes to its low half, and its largest difference to its high half.
      const U64 low = U64{} + 0xFFFFFFFF;
      const U16 pairs = greater(greater(U16((U64(whole) & low) | U64(difference) << 32), floors),
                                U16(U64(whole) >> 32 | (U64(difference) & ~low)));
      const I32 largest = I32(U32(greater(pairs, U16(U32(pairs) << 16))) >> 16);
      const I32 too_far = (largest > kMostDifference) & I32(U64{} + (uint64_t{1} << 52));
      sums += (I32(__builtin_convertvector(largest, F32)) >> 20) + too_far;
    }
    const uint64_t total = sum_lanes(U64(sums));
    gains[unit] =
        greater<int>(static_cast<int>(total & 0xFFFFFFFF) - static_cast<int>(total >> 32), kNeverPredict);
  }
  return !is_zero(any);
}

void subtract_memory(const Remembering& given, const int16_t* from) {
  const Remembering job = given;
  U16 roundings[3], masks[3], factors[3];
  for (int kind = 0; kind < 3; ++kind) {
    roundings[kind] = words_of(((1 << job.shifts[kind]) - 1) / 2);
    factors[kind] = words_of(65536 >> job.shifts[kind]);
    masks[kind] = words_of(-(kind == kPredictedRun));
  }
  for (ptrdiff_t unit = 0; unit < job.units; ++unit) {
    const int kind = job.kinds[unit];
    const bool scaled = given.shifts[kind];
    for (ptrdiff_t at = unit * kUnitSize; at < (unit + 1) * kUnitSize; at += kBlock) {
      U16 values = read<U16>(from + at) - (read<U16>(job.memory + at) & masks[kind]);
      if (scaled) {
        const U16 limited = lesser(magnitude(I16(values)), words_of(kMostScaled));
        values = with_sign_of(multiply_high(limited + roundings[kind], factors[kind]), I16(values));
      }
      write(job.coefficients + at, values);
    }
  }
}

// Works out k from r, by the kind of run.
struct Restorer {
  XS_INLINE explicit Restorer(const Remembering& job) {
    for (int kind = 0; kind < 3; ++kind) {
      factors[kind] = words_of(1 << job.shifts[kind]);
      masks[kind] = words_of(-(kind == kPredictedRun));
    }
  }
  XS_INLINE U16 operator()(int kind, U16 coded, const int16_t* memory) const {
    return coded * factors[kind] + (read<U16>(memory) & masks[kind]);
  }

  U16 factors[3], masks[3];
};

void add_memory(const Remembering& given) {
  const Remembering job = given;
  const Restorer restorer(job);
  const U16 kept = words_of(-(1 << job.truncation));
  int16_t unwanted[kUnitSize];
  for (ptrdiff_t unit = 0; unit < job.units; ++unit) {
    const int kind = job.kinds[unit];
    int16_t *const coefficients = job.coefficients + unit * kUnitSize, *const memory =
                                                                           job.memory + unit * kUnitSize;
    __builtin_prefetch(memory + kMemoryLead * kUnitSize);
    U16 values[kUnitSize / kBlock], any{};
    for (int i = 0; i < kUnitSize / kBlock; ++i) {
      const U16 coded = read<U16>(coefficients + i * kBlock);
      any |= coded;
      write(coefficients + i * kBlock, values[i] = restorer(kind, coded, memory + i * kBlock));
      if (job.truncation) values[i] = with_sign_of(magnitude(I16(values[i])) & kept, I16(values[i]));
    }
    // What is still need not be written back to main memory. A branch here could not be foreseen.
    const uintptr_t still = -uintptr_t((kind == kPredictedRun) & !job.truncation & is_zero(any));
    auto* const to = reinterpret_cast<int16_t*>((uintptr_t(unwanted) & still) | (uintptr_t(memory) & ~still));
    for (int i = 0; i < kUnitSize / kBlock; ++i) write(to + i * kBlock, values[i]);
  }
}

template <bool kUniform>
void remember_as(const Remembering job, const uint8_t* counts) {
  const Restorer restorer(job);
  const U8 group_of_lane = pattern<U8, uint8_t>([](int i) { return i % 4 ? 0x80 : i / 8; });
  for (ptrdiff_t unit = 0; unit < job.units; ++unit) {
    const int kind = job.kinds[unit];
    const U8 planes =
        subtract_to_zero(U8(U64{} + read<uint64_t>(counts + unit * kUnitGroups)), bytes_of(job.truncation));
    int16_t* const memory = job.memory + unit * kUnitSize;
    if (U64(planes)[0] == 0) {
      for (int at = 0; kind != kPredictedRun && at < kUnitSize; at += kBlock) write(memory + at, U16{});
      continue;
    }
    for (int at = 0; at < kUnitSize; at += kBlock) {
      const Quantiser<kUniform> quantiser(job.truncation,
                                          U32(look_up(planes, group_of_lane + bytes_of(at / kGroupSize))));
      const I16 coded = read<I16>(job.coefficients + unit * kUnitSize + at);
      const U16 restored = with_sign_of(quantiser.restore(quantiser.minus_value(magnitude(coded))), coded);
      write(memory + at, restorer(kind, restored, memory + at));
    }
  }
}

void remember_quantised(const Remembering& job, const uint8_t* counts, bool uniform) {
  uniform ? remember_as<true>(job, counts) : remember_as<false>(job, counts);
}

}  // namespace
}  // namespace xs
