// The reference kernels that pass a coefficient's error on to others.
#pragma once

#include "codec/native/kernels/scalar_entropy.h"

namespace xs::scalar {

inline int16_t plus_share(int coefficient, int error, int share) {
  return coefficient + ((error * share + kWholeShare / 2) >> 5);
}

inline void add_share(const int16_t* coefficients, const int16_t* errors, int units, int share,
                      int16_t* out) {
  for (int i = 0; i < units * kUnitSize; ++i) out[i] = plus_share(coefficients[i], errors[i], share);
}

inline void settle(const Settle& job) {
  const auto restore = [&](int at, int coefficient) {
    const int planes = std::max(job.counts[at / kGroupSize] - job.truncation, 0);
    int magnitude = std::abs(coefficient);
    if (magnitude < 1 << job.truncation) magnitude = std::max(magnitude - job.dead_zone, 0);
    const int value = quantise(magnitude, planes, job.truncation, job.uniform);
    return dequantise(value, planes, job.truncation, job.uniform) * (coefficient < 0 ? -1 : 1);
  };
  const auto limited = [](int error) { return std::clamp(error, -kMostError, kMostError); };
  for (int run = 0; run < job.units * kUnitSize; run += kSettleRun) {
    const int16_t* from = job.coefficients + run;
    int errors[kSettleRun + 1] = {};
    for (int i = 0; i < kSettleRun; i += 2) errors[i] = limited(from[i] - restore(run + i, from[i]));
    for (int i = 0; i < kSettleRun; ++i) {
      const int wanted = i % 2 ? plus_share(from[i], errors[i - 1] + errors[i + 1], job.share) : from[i];
      job.errors[run + i] = limited(from[i] - restore(run + i, wanted));
      job.restored[run + i] = restore(run + i, wanted);
    }
  }
}

}  // namespace xs::scalar
