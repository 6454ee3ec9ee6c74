// The reference kernels for the forward transform in 16 bits.
#pragma once

#include "codec/native/kernels/scalar_wavelet.h"

namespace xs::scalar {

inline uint16_t read_short(LineType type, const void* line, int x, Scaling scaling, uint32_t& seen) {
  if (type == LineType::kValues) return static_cast<const uint16_t*>(line)[x];
  return read(type, line, x, scaling, seen) + kShortBlack;
}

inline uint32_t load_short(LineType type, const void* samples, int width, Scaling scaling, uint16_t* out) {
  uint32_t seen = 0;
  for (int x = 0; x < width; ++x) out[x] = read_short(type, samples, x, scaling, seen);
  return seen;
}

inline uint32_t load_rgb_short(LineType type, const void* const* samples, int width, Scaling scaling,
                               uint16_t* const* out) {
  uint32_t seen = 0;
  for (int x = 0; x < width; ++x) {
    const int red = read_short(type, samples[0], x, scaling, seen);
    const int green = read_short(type, samples[1], x, scaling, seen);
    const int blue = read_short(type, samples[2], x, scaling, seen);
    out[0][x] = (red + 2 * green + blue) / 4;
    out[1][x] = (blue - green) / 2 + kShortZero;
    out[2][x] = (red - green) / 2 + kShortZero;
  }
  return seen;
}

// The two lifting steps. Their roundings go opposite ways, so that the low half has almost no bias.
inline int half_detail(int before, int odd, int after) {
  return ((odd - ((before + after + 1) >> 1)) >> 1) + kShortZero;
}
inline uint16_t smoothed(int before, int even, int after) {
  return even + ((before + after + 1) >> 1) - kShortZero;
}

inline uint32_t lift_short(const ShortLift& job) {
  uint32_t seen = 0;
  for (int x = 0; x < job.width; ++x) {
    const auto at = [&](const void* line) { return read_short(job.type, line, x, job.scaling, seen); };
    const int above = job.high[x];
    const int detail = job.alone ? above : half_detail(at(job.even), at(job.odd), at(job.next));
    job.low[x] = smoothed(job.first ? detail : above, at(job.even), detail);
    job.high[x] = detail;
  }
  return seen;
}

inline void split_short(const ShortSplit& job) {
  const auto coefficient = [](int value, int fraction_bits) -> int16_t {
    value -= kShortZero;
    return fraction_bits < 0 ? 2 * value : to_coefficient(value, fraction_bits);
  };
  const uint16_t* const line = job.line;
  for (int x = 0, before = 0; x < job.width; x += 2) {
    int detail = before;
    if (x + 1 < job.width) {
      detail = half_detail(line[x], line[x + 1], line[x + 2 < job.width ? x + 2 : x]);
      job.high_band[x / 2] = coefficient(detail, job.fraction_bits - 1);
    }
    const uint16_t low = smoothed(x ? before : detail, line[x], detail);
    if (job.low) job.low[x / 2] = low;
    if (!job.low) job.low_band[x / 2] = coefficient(low, job.fraction_bits);
    before = detail;
  }
}

}  // namespace xs::scalar
