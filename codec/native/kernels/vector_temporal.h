// Temporal differential coding. scalar_temporal.h shows the same more plainly.
#pragma once

#include "codec/native/kernels/vector_bits.h"
#include "codec/native/kernels/vector_quantiser.h"

namespace xs {
namespace {

void fingerprint(const Fingerprinting& given) {
  const Fingerprinting job = given;
  const uint8_t* const keys = reinterpret_cast<const uint8_t*>(job.keys);
  const auto hash = [keys](const uint8_t* from, ptrdiff_t place) XS_LAMBDA {
    U64 sum{};
    for (int i = 0; i < 64; i += kBytes)
      sum += multiply_halves(read<U32>(from + i) + read<U32>(keys + place + i));
    return sum;
  };
  uint64_t* sum = job.sums;
  ptrdiff_t at = 0;
  for (ptrdiff_t start = -job.piece_size / 2; at < job.size; start += job.piece_size) {
    U64 total{};
    for (const ptrdiff_t end = lesser<ptrdiff_t>(start + job.piece_size, job.size); at < end; at += 64) {
      __builtin_prefetch(reinterpret_cast<const void*>(job.ahead + at), 0, 2);
      if (__builtin_expect(at + 64 <= end, 1)) {
        total += hash(job.samples + at, at - start);
      } else {
        uint8_t tail[64] = {};
        std::memcpy(tail, job.samples + at, end - at);
        total += hash(tail, at - start);
      }
    }
    *sum++ += sum_lanes(total);
  }
}

uint64_t coded_units(const uint8_t* counts, int units, int truncation) {
  return find_units<true, 1>(counts, 0, units * kUnitGroups, truncation);
}

template <typename Step>
XS_INLINE void for_each_chosen(uint64_t units, Step step) {
  for (; units; units &= units - 1) step(ptrdiff_t{__builtin_ctzll(units)});
}

Gains prediction_gains(const int16_t* coefficients, const int16_t* memory, uint64_t units, int floor,
                       int16_t* gains) {
  const U16 floors = words_of(floor);
  Gains all{};
  for_each_chosen(units, [&](ptrdiff_t unit) XS_LAMBDA {
    I32 sums{};
    for (ptrdiff_t at = unit * kUnitSize; at < (unit + 1) * kUnitSize; at += kBlock) {
      const I16 now = read<I16>(coefficients + at), before = read<I16>(memory + at);
      const U16 whole = magnitude(now), difference = U16(greater(now, before) - lesser(now, before));
      // Each group's largest magnitude goes to its low half, and its largest difference to its high half.
      const U64 low = U64{} + 0xFFFFFFFF;
      const U16 pairs = greater(greater(U16((U64(whole) & low) | U64(difference) << 32), floors),
                                U16(U64(whole) >> 32 | (U64(difference) & ~low)));
      const I32 largest = I32(U32(greater(pairs, U16(U32(pairs) << 16))) >> 16);
      const I32 too_far = (largest > kMostDifference) & I32(U64{} + (uint64_t{1} << 52));
      sums += (I32(__builtin_convertvector(largest, F32)) >> 20) + too_far;
    }
    const uint64_t total = sum_lanes(U64(sums));
    const int gain = gains[unit] =
        greater<int>(static_cast<int>(total & 0xFFFFFFFF) - static_cast<int>(total >> 32), kNeverPredict);
    all.won += greater(gain, 0), all.lost -= lesser(gain, 0);
    all.losers |= uint64_t{gain < 0} << unit;
  });
  return all;
}

// Calls step(first, i, prediction) for each vector of the job: that at `i` in the unit that starts at
// `first`.
template <typename Step>
XS_INLINE void for_each_vector(const Remembering& job, Step step) {
  const auto run = [&](auto prediction) XS_LAMBDA {
    for_each_chosen(job.units, [&](ptrdiff_t unit) XS_LAMBDA {
#pragma GCC unroll 4
      for (int i = 0; i < kUnitSize; i += kBlock) step(unit * kUnitSize, i, prediction(unit * kUnitSize + i));
    });
  };
  job.predicted ? run([&](ptrdiff_t at) XS_LAMBDA { return read<U16>(job.memory + at); })
                : run([](ptrdiff_t) XS_LAMBDA { return U16{}; });
}

void subtract_memory(const Remembering& given) {
  const Remembering job = given;
  const U16 rounding = words_of(((1 << job.shift) - 1) / 2);
  for_each_vector(job, [&](ptrdiff_t first, int i, U16 prediction) XS_LAMBDA {
    U16 values = read<U16>(job.coefficients + first + i) - prediction;
    if (job.shift) {
      const U16 limited = lesser(magnitude(I16(values)), words_of(kMostScaled));
      values = with_sign_of((limited + rounding) >> job.shift, I16(values));
    }
    write(job.coefficients + first + i, values);
  });
}

void add_memory(const Remembering& given) {
  const Remembering job = given;
  const U16 factor = words_of(1 << job.shift), kept = words_of(-(1 << job.truncation));
  for_each_vector(job, [&](ptrdiff_t first, int i, U16 prediction) XS_LAMBDA {
    U16 values = read<U16>(job.coefficients + first + i) * factor + prediction;
    write(job.coefficients + first + i, values);
    if (job.truncation) values = with_sign_of(magnitude(I16(values)) & kept, I16(values));
    write(job.memory + first + i, values);
  });
}

template <bool kUniform>
void remember_as(const Remembering job, const uint8_t* counts) {
  const U16 factor = words_of(1 << job.shift);
  const U8 group_of_lane = pattern<U8, uint8_t>([](int i) { return i % 4 ? 0x80 : i / 8; });
  for_each_vector(job, [&](ptrdiff_t first, int i, U16 prediction) XS_LAMBDA {
    const U8 planes = subtract_to_zero(read_eight(counts + first / kGroupSize), bytes_of(job.truncation));
    const Quantiser<kUniform> quantiser(job.truncation,
                                        U32(look_up(planes, group_of_lane + bytes_of(i / kGroupSize))));
    const I16 coded = read<I16>(job.coefficients + first + i);
    const U16 restored = with_sign_of(quantiser.restore(quantiser.minus_value(magnitude(coded))), coded);
    write(job.memory + first + i, restored * factor + prediction);
  });
}

void remember_quantised(const Remembering& job, const uint8_t* counts, bool uniform) {
  uniform ? remember_as<true>(job, counts) : remember_as<false>(job, counts);
}

}  // namespace
}  // namespace xs
