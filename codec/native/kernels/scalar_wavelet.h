// The reference kernels for samples and the wavelet.
#pragma once

#include <algorithm>
#include <limits>

#include "codec/native/kernels/kernels.h"
#include "codec/native/kernels/scalar_coefficients.h"

namespace xs::scalar {

inline int32_t read(LineType type, const void* line, int x, Scaling scaling, uint32_t& seen) {
  if (type == LineType::kValues) return static_cast<const int32_t*>(line)[x];
  const int sample =
      type == LineType::kBytes ? static_cast<const uint8_t*>(line)[x] : static_cast<const uint16_t*>(line)[x];
  seen |= sample;
  return (sample & scaling.highest) << scaling.shift;
}

inline void write(LineType type, void* line, int x, Scaling scaling, int32_t value) {
  const int sample = std::clamp(value >> scaling.shift, 0, scaling.highest);
  if (type == LineType::kValues) static_cast<int32_t*>(line)[x] = value;
  if (type == LineType::kWords) static_cast<uint16_t*>(line)[x] = sample;
  if (type == LineType::kBytes) static_cast<uint8_t*>(line)[x] = sample;
}

template <typename Coefficient = int16_t>
Coefficient to_coefficient(int32_t value, int fraction_bits) {
  using Limits = std::numeric_limits<Coefficient>;
  return std::clamp<int32_t>((value + (1 << fraction_bits >> 1)) >> fraction_bits, Limits::min(),
                             Limits::max());
}

inline uint32_t load(LineType type, const void* samples, int width, Scaling scaling, int32_t* out) {
  uint32_t seen = 0;
  for (int x = 0; x < width; ++x) out[x] = read(type, samples, x, scaling, seen);
  return seen;
}

inline uint32_t load_rgb(LineType type, const void* const* samples, int width, Scaling scaling,
                         int32_t* const* out) {
  uint32_t seen = 0;
  for (int x = 0; x < width; ++x) {
    const int32_t red = read(type, samples[0], x, scaling, seen);
    const int32_t green = read(type, samples[1], x, scaling, seen);
    const int32_t blue = read(type, samples[2], x, scaling, seen);
    out[0][x] = (red + 2 * green + blue) >> 2;
    out[1][x] = blue - green;
    out[2][x] = red - green;
  }
  return seen;
}

// Lifts value(0) ... value(width - 1), each asked for once and in order, into low(i, v) and high(i, v).
template <typename Value, typename Low, typename High>
void split_line(int width, Value value, Low low, High high) {
  int32_t even = value(0), before = 0;
  for (int x = 0; x < width; x += 2) {
    int32_t detail = before, next = even;
    if (x + 1 < width) {
      const int32_t odd = value(x + 1);
      if (x + 2 < width) next = value(x + 2);
      detail = odd - ((even + next) >> 1);
      high(x / 2, detail);
    }
    low(x / 2, even + (((x ? before : detail) + detail + 2) >> 2));
    before = detail;
    even = next;
  }
}

template <typename Coefficient = int16_t>
uint32_t split_2d(const Split& job) {
  uint32_t seen = 0;
  const auto into = [&job](int16_t* band) {
    return [&job, band](int i, int32_t value) {
      as<Coefficient>(band)[i] = to_coefficient<Coefficient>(value, job.fraction_bits);
    };
  };
  const auto vertical_low = [&](int x) {
    const auto at = [&](const void* line) { return read(job.type, line, x, job.scaling, seen); };
    const int32_t above = job.state[x];
    const int32_t detail = job.alone ? above : at(job.odd) - ((at(job.even) + at(job.next)) >> 1);
    job.state[x] = detail;
    return at(job.even) + (((job.first ? detail : above) + detail + 2) >> 2);
  };
  split_line(job.width, vertical_low, [&](int i, int32_t value) { job.ll[i] = value; }, into(job.hl));
  if (!job.alone) split_line(job.width, [&](int x) { return job.state[x]; }, into(job.lh), into(job.hh));
  return seen;
}

template <typename Coefficient = int16_t>
void split_1d(int32_t* line, int width, int fraction_bits, int16_t* high) {
  split_line(
      width, [&](int x) { return line[x]; }, [&](int i, int32_t value) { line[i] = value; },
      [&](int i, int32_t value) {
        as<Coefficient>(high)[i] = to_coefficient<Coefficient>(value, fraction_bits);
      });
}

template <typename Coefficient = int16_t>
void narrow(const int32_t* line, int width, int offset, int fraction_bits, int16_t* out) {
  for (int x = 0; x < width; ++x)
    as<Coefficient>(out)[x] = to_coefficient<Coefficient>(line[x] - offset, fraction_bits);
}

template <typename Coefficient = int16_t>
void widen(const int16_t* line, int width, int offset, int fraction_bits, int32_t* out) {
  for (int x = 0; x < width; ++x) out[x] = (as<Coefficient>(line)[x] << fraction_bits) + offset;
}

// Sample x of the line whose halves are low(i) and `high`.
template <typename Low, typename Coefficient>
int32_t merged(Low low, const Coefficient* high, int width, int fraction_bits, int x) {
  const auto detail = [&](int i) { return high[std::clamp(i, 0, width / 2 - 1)] << fraction_bits; };
  const auto even = [&](int i) { return low(i) - ((detail(i - 1) + detail(i) + 2) >> 2); };
  const int i = x / 2;
  return x % 2 ? detail(i) + ((even(i) + even(x + 1 < width ? i + 1 : i)) >> 1) : even(i);
}

template <typename Coefficient = int16_t>
void merge_1d(int32_t* low, int16_t* high, int width, int fraction_bits, int32_t* out) {
  for (int x = 0; x < width; ++x)
    out[x] = merged([&](int i) { return low[i]; }, as<Coefficient>(high), width, fraction_bits, x);
}

template <typename Coefficient = int16_t>
void merge_2d(const Merge& job) {
  const int bits = job.fraction_bits;
  const Coefficient *const hl = as<Coefficient>(job.hl), *const lh = as<Coefficient>(job.lh),
                           *const hh = as<Coefficient>(job.hh);
  for (int x = 0; x < job.width; ++x) {
    int32_t &detail_above = job.state[2 * x], &even_above = job.state[2 * x + 1];
    int32_t detail = detail_above, even = even_above;
    if (!job.flush) {
      if (!job.alone) detail = merged([&](int i) { return lh[i] << bits; }, hh, job.width, bits, x);
      const int32_t low = merged([&](int i) { return job.ll[i]; }, hl, job.width, bits, x);
      even = low - (((job.first ? detail : detail_above) + detail + 2) >> 2);
    }
    write(job.type, job.odd, x, job.scaling, detail_above + ((even_above + even) >> 1));
    write(job.type, job.even, x, job.scaling, even);
    detail_above = detail;
    even_above = even;
  }
}

inline void store(const int32_t* line, int width, Scaling scaling, LineType type, void* samples) {
  for (int x = 0; x < width; ++x) write(type, samples, x, scaling, line[x]);
}

inline void store_rgb(const int32_t* const* lines, int width, Scaling scaling, LineType type,
                      void* const* samples) {
  for (int x = 0; x < width; ++x) {
    const int32_t green = lines[0][x] - ((lines[1][x] + lines[2][x]) >> 2);
    write(type, samples[0], x, scaling, lines[2][x] + green);
    write(type, samples[1], x, scaling, green);
    write(type, samples[2], x, scaling, lines[1][x] + green);
  }
}

}  // namespace xs::scalar
