// The reference kernels for temporal differential coding.
#pragma once

#include <cstring>

#include "codec/native/kernels/scalar_entropy.h"

namespace xs::scalar {

// Eight times the base-2 logarithm, straight between the powers of two.
inline int eighths_of_octaves(unsigned value) {
  return std::bit_cast<int32_t>(static_cast<float>(value)) >> 20;
}

inline void fingerprint(const Fingerprinting& job) {
  for (int at = 0; at < (job.size + 63) / 64 * 64; at += 8) {
    uint32_t halves[2] = {};
    if (at < job.size) std::memcpy(halves, job.samples + at, std::min(job.size - at, 8));
    const int place = at + job.piece_size / 2;
    const uint32_t* const keys = job.keys + place % job.piece_size / 4;
    job.sums[place / job.piece_size] += uint64_t{halves[0] + keys[0]} * (halves[1] + keys[1]);
  }
}

inline uint64_t coded_units(const uint8_t* counts, int units, int truncation) {
  uint64_t coded = 0;
  for (int group = 0; group < units * kUnitGroups; ++group)
    coded |= uint64_t{counts[group] > truncation} << group / kUnitGroups;
  return coded;
}

inline Gains prediction_gains(const int16_t* coefficients, const int16_t* memory, uint64_t units, int floor,
                              int16_t* gains) {
  Gains all{};
  for (; units; units &= units - 1) {
    const int unit = std::countr_zero(units);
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
    gains[unit] = gain = largest > kMostDifference ? kNeverPredict : gain;
    (gain < 0 ? all.lost : all.won) += std::abs(gain);
    all.losers |= uint64_t{gain < 0} << unit;
  }
  return all;
}

// Calls step(i, prediction) for each coefficient of the job.
template <typename Step>
void for_each_coefficient(const Remembering& job, Step step) {
  for (uint64_t units = job.units; units; units &= units - 1) {
    const int first = std::countr_zero(units) * kUnitSize;
    for (int i = first; i < first + kUnitSize; ++i) step(i, job.predicted ? job.memory[i] : 0);
  }
}

inline void subtract_memory(const Remembering& job) {
  for_each_coefficient(job, [&](int i, int prediction) {
    const int16_t value = job.coefficients[i] - prediction;
    const int scaled = (std::min(std::abs(value), kMostScaled) + ((1 << job.shift) - 1) / 2) >> job.shift;
    job.coefficients[i] = job.shift == 0 ? value : value < 0 ? -scaled : scaled;
  });
}

inline void add_memory(const Remembering& job) {
  for_each_coefficient(job, [&](int i, int prediction) {
    const int16_t value = job.coefficients[i] * (1 << job.shift) + prediction;
    job.coefficients[i] = value;
    job.memory[i] = value / (1 << job.truncation) * (1 << job.truncation);
  });
}

inline void remember_quantised(const Remembering& job, const uint8_t* counts, bool uniform) {
  for_each_coefficient(job, [&](int i, int prediction) {
    const int planes = std::max(counts[i / kGroupSize] - job.truncation, 0);
    const int size = dequantise(quantise(job.coefficients[i], planes, job.truncation, uniform), planes,
                                job.truncation, uniform);
    job.memory[i] = (job.coefficients[i] < 0 ? -size : size) * (1 << job.shift) + prediction;
  });
}

}  // namespace xs::scalar
