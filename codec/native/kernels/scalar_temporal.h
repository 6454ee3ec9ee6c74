// The reference kernels for temporal differential coding.
#pragma once

#include "codec/native/kernels/scalar_entropy.h"

namespace xs::scalar {

// Eight times the base-2 logarithm, straight between the powers of two.
inline int eighths_of_octaves(unsigned value) {
  return std::bit_cast<int32_t>(static_cast<float>(value)) >> 20;
}

inline bool prediction_gains(const int16_t* coefficients, const int16_t* memory, int units, int floor,
                             int16_t* gains) {
  for (int unit = 0; unit < units; ++unit) {
    int gain = 0, largest = 0;
    for (int group = unit * kUnitGroups; group < (unit + 1) * kUnitGroups; ++group) {
      int whole = floor, difference = floor;
      for (int i = group * kGroupSize; i < (group + 1) * kGroupSize; ++i) {
        whole = std::max(whole, std::abs(coefficients[i]));
        difference = std::max(difference, std::abs(coefficients[i] - memory[i]));
      }
      gain += eighths_of_octaves(whole) - eighths_of_octaves(difference);
      largest = std::max(largest, difference);
    }
    gains[unit] = largest > kMostDifference ? kNeverPredict : gain;
  }
  return !std::equal(coefficients, coefficients + units * kUnitSize, memory);
}

inline void subtract_memory(const Remembering& job, const int16_t* from) {
  for (int i = 0; i < job.units * kUnitSize; ++i) {
    const int kind = job.kinds[i / kUnitSize], shift = job.shifts[kind];
    const int16_t value = from[i] - (kind == kPredictedRun ? job.memory[i] : 0);
    const int scaled = (std::min(std::abs(value), kMostScaled) + ((1 << shift) - 1) / 2) >> shift;
    job.coefficients[i] = shift == 0 ? value : value < 0 ? -scaled : scaled;
  }
}

inline void add_memory(const Remembering& job) {
  for (int i = 0; i < job.units * kUnitSize; ++i) {
    const int kind = job.kinds[i / kUnitSize];
    const int16_t value =
        job.coefficients[i] * (1 << job.shifts[kind]) + (kind == kPredictedRun ? job.memory[i] : 0);
    job.coefficients[i] = value;
    job.memory[i] = value / (1 << job.truncation) * (1 << job.truncation);
  }
}

inline void remember_quantised(const Remembering& job, const uint8_t* counts, bool uniform) {
  for (int i = 0; i < job.units * kUnitSize; ++i) {
    const int kind = job.kinds[i / kUnitSize], planes = std::max(counts[i / kGroupSize] - job.truncation, 0);
    const int size = dequantise(quantise(job.coefficients[i], planes, job.truncation, uniform), planes,
                                job.truncation, uniform);
    job.memory[i] = (job.coefficients[i] < 0 ? -size : size) * (1 << job.shifts[kind]) +
                    (kind == kPredictedRun ? job.memory[i] : 0);
  }
}

}  // namespace xs::scalar
