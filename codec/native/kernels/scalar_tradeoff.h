// The reference kernels that weigh error against bits.
#pragma once

#include "codec/native/kernels/scalar_entropy.h"

namespace xs::scalar {

// The planes that a group needs once values within a quarter of a step round up.
inline int generous_planes(const int16_t* group, int truncation) {
  unsigned bits = 0;
  for (int i = 0; i < kGroupSize; ++i) bits |= std::abs(group[i]) + (1 << truncation >> 2);
  return std::clamp<int>(std::bit_width(bits), truncation, 15) - truncation;
}

inline int squared_error(int coefficient, int planes, int truncation, bool uniform) {
  const int restored =
      dequantise(quantise(coefficient, planes, truncation, uniform), planes, truncation, uniform);
  const int scaled =
      std::min(std::abs(std::abs(coefficient) - restored), (2 << truncation) - 1) * 64 >> truncation;
  return scaled * scaled;
}

// What a group's top plane is worth, in eighths of a bit, once its signs are paid for.
inline int top_plane_worth(const TradeOff& job, const int16_t* group, int planes) {
  int gain = job.separate_signs || planes > 1 ? 0 : -kGroupSize * job.bit_price;
  for (int i = 0; i < kGroupSize; ++i) {
    const auto cost = [&](int kept) {
      const bool has_sign = job.separate_signs && quantise(group[i], kept, job.truncation, job.uniform);
      return squared_error(group[i], kept, job.truncation, job.uniform) + has_sign * job.bit_price;
    };
    gain += cost(planes - 1) - cost(planes);
  }
  return std::clamp(gain * (8 * 65536 / job.bit_price) >> 16, 0, 255);
}

inline void trade_off(const TradeOff& job) {
  for (int unit = 0; unit < job.units; ++unit) {
    uint8_t* counts = job.counts + unit * kUnitGroups;
    int profit = 0;
    for (int g = 0; g < kUnitGroups; ++g) {
      const int16_t* group = job.coefficients + unit * kUnitSize + g * kGroupSize;
      const int planes = generous_planes(group, job.truncation);
      const int surplus = planes ? std::max(top_plane_worth(job, group, planes) - 8 * kPlaneBits, 0) : 0;
      counts[g] = job.truncation + planes - (planes && !surplus);
      profit += planes > 1 ? 255 : surplus;
    }
    if (profit < 8 * kUnitBits) std::fill_n(counts, kUnitGroups, job.truncation);
  }
}

inline Fit fit(const int16_t* coefficients, int units, int truncation, bool uniform) {
  Fit total{};
  for (int i = 0; i < units * kUnitSize; ++i) {
    if (std::abs(coefficients[i]) < 1 << truncation >> 1) continue;
    const int16_t* group = coefficients + i / kGroupSize * kGroupSize;
    const int planes = generous_planes(group, truncation);
    ++total.coefficients;
    total.squared_error +=
        std::min(squared_error(coefficients[i], planes, truncation, uniform), kStepSquared / 4);
  }
  return total;
}

}  // namespace xs::scalar
