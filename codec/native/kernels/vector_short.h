// The forward transform in 16-bit lanes. scalar_short.h shows the same more plainly.
#pragma once

#include "codec/native/kernels/simd.h"

namespace xs {
namespace {

// Reads vectors of samples, scaled but with black at zero, and remembers the bits that they had.
class ShortReader {
 public:
  XS_INLINE ShortReader(Scaling scaling, int dropped_bits)
      : highest_(words_of(scaling.highest)), factor_(words_of(1 << scaling.shift >> dropped_bits)) {}

  XS_INLINE U16 operator()(const uint16_t* from) {
    seen_ |= read<U16>(from);
    return (read<U16>(from) & highest_) * factor_;
  }
  XS_INLINE U16 operator()(const uint8_t* from) {
    seen_ |= read_widened(from);
    return read_widened(from) * factor_;
  }

  XS_INLINE uint32_t seen() const { return or_words(seen_); }

 private:
  U16 highest_, factor_, seen_{};
};

// Calls step(x, first, second, third) with a vector's worth of each line. Callers' rows have no slack.
template <typename Sample, typename Step>
XS_INLINE void for_each_vector(const void* first, const void* second, const void* third, int width,
                               Step step) {
  const Sample *a = static_cast<const Sample*>(first), *b = static_cast<const Sample*>(second),
               *c = static_cast<const Sample*>(third);
  ptrdiff_t x = 0;
  for (; x + kBlock <= width; x += kBlock) step(x, a + x, b + x, c + x);
  if (x >= width) return;
  Sample tails[3][kBlock] = {};
  const size_t size = (width - x) * sizeof(Sample);
  std::memcpy(tails[0], a + x, size), std::memcpy(tails[1], b + x, size), std::memcpy(tails[2], c + x, size);
  step(x, tails[0], tails[1], tails[2]);
}

template <typename Sample>
uint32_t load_short_as(const void* samples, int width, Scaling scaling, uint16_t* out) {
  ShortReader reader(scaling, 0);
  for_each_vector<Sample>(samples, samples, samples, width,
                          [&](ptrdiff_t x, auto from, auto, auto)
                              XS_LAMBDA { write(out + x, reader(from) + kShortBlack); });
  return reader.seen();
}

uint32_t load_short(LineType type, const void* samples, int width, Scaling scaling, uint16_t* out) {
  return (type == LineType::kBytes ? load_short_as<uint8_t> : load_short_as<uint16_t>)(samples, width,
                                                                                       scaling, out);
}

template <typename Sample>
uint32_t load_rgb_short_as(const void* const* samples, int width, Scaling scaling, uint16_t* const* out) {
  ShortReader half(scaling, 1);
  uint16_t *const luma = out[0], *const blue_difference = out[1], *const red_difference = out[2];
  const auto step = [&](ptrdiff_t x, auto r, auto g, auto b) XS_LAMBDA {
    const U16 red = half(r), green = half(g), blue = half(b);
    write(luma + x, ((red + blue) >> 1) + green + kShortBlack);
    write(blue_difference + x, blue - green + kShortZero);
    write(red_difference + x, red - green + kShortZero);
  };
  for_each_vector<Sample>(samples[0], samples[1], samples[2], width, step);
  return half.seen();
}

uint32_t load_rgb_short(LineType type, const void* const* samples, int width, Scaling scaling,
                        uint16_t* const* out) {
  return (type == LineType::kBytes ? load_rgb_short_as<uint8_t> : load_rgb_short_as<uint16_t>)(samples, width,
                                                                                               scaling, out);
}

XS_INLINE U16 half_detail(U16 before, U16 odd, U16 after) { return average(odd, ~average(before, after)); }

template <bool kEdge>
XS_INLINE void lift_at(const ShortLift& job, ptrdiff_t x, U16 even, U16 odd, U16 next, uint16_t black) {
  const U16 above = read<U16>(job.high + x);
  const U16 detail = kEdge && job.alone ? above : half_detail(even, odd, next);
  write(job.low + x,
        even + average(kEdge && job.first ? detail : above, detail) + uint16_t(black - kShortZero));
  write(job.high + x, detail);
}

template <typename Sample, bool kEdge>
uint32_t lift_samples(const ShortLift job) {
  ShortReader reader(job.scaling, 0);
  for_each_vector<Sample>(job.even, job.odd, job.next, job.width,
                          [&](ptrdiff_t x, auto even, auto odd, auto next) XS_LAMBDA {
                            lift_at<kEdge>(job, x, reader(even), reader(odd), reader(next), kShortBlack);
                          });
  return reader.seen();
}

template <bool kEdge>
uint32_t lift_as(const ShortLift job) {
  if (job.type == LineType::kWords) return lift_samples<uint16_t, kEdge>(job);
  if (job.type == LineType::kBytes) return lift_samples<uint8_t, kEdge>(job);
  for (ptrdiff_t x = 0; x < job.width; x += kBlock) {
    const auto at = [x](const void* line)
                        XS_LAMBDA { return read<U16>(static_cast<const uint16_t*>(line) + x); };
    lift_at<kEdge>(job, x, at(job.even), at(job.odd), at(job.next), 0);
  }
  return 0;
}

uint32_t lift_short(const ShortLift& job) {
  return job.first || job.alone ? lift_as<true>(job) : lift_as<false>(job);
}

template <int kFractionBits>
XS_INLINE U16 to_coefficients(U16 values) {
  if constexpr (kFractionBits < 0) return values + values;
  if constexpr (kFractionBits == 0) return values ^ kShortZero;
  if constexpr (kFractionBits > 0)
    return U16(multiply_fraction(I16(values ^ kShortZero), I16(words_of(32768 >> kFractionBits))));
}

template <int kFractionBits, bool kLowIsBand>
void split_short_as(const ShortSplit& job) {
  uint16_t *const line = job.line, *const low =
                                       kLowIsBand ? reinterpret_cast<uint16_t*>(job.low_band) : job.low;
  int16_t* const high = job.high_band;
  const int width = job.width;
  Prefetcher<2 * kBlock> ahead(job.ahead, line);
  line[width] = line[width - 2];
  line[width + 1] = line[width > 2 ? width - 3 : 1];
  ShortPair block = read_deinterleaved(line);
  U16 before = half_detail(words_of(line[0]), words_of(line[1]), words_of(line[2]));
  const auto advance = [&](ptrdiff_t i) XS_LAMBDA {
    ahead.advance();
    const ShortPair next = read_deinterleaved(line + 2 * (i + kBlock));
    const U16 detail = half_detail(block.even, block.odd, shift_down(block.even, next.even));
    const U16 smooth = (block.even + average(shift_up(before, detail), detail)) ^ kShortZero;
    block = next;
    before = detail;
    return ShortPair{kLowIsBand ? to_coefficients<kFractionBits>(smooth) : smooth,
                     to_coefficients<kFractionBits - 1>(detail)};
  };
  ptrdiff_t i = 0;
#pragma GCC unroll 2
  for (const ptrdiff_t whole = width / 2 / kBlock * kBlock; i < whole; i += kBlock) {
    const ShortPair halves = advance(i);
    write(low + i, halves.even);
    write(high + i, halves.odd);
  }
  if (2 * i == width) return;
  const ShortPair halves = advance(i);
  write(low + i, halves.even & U16(first_bytes(2 * ((width + 1) / 2 - i))));
  if (i < width / 2) write(high + i, halves.odd & U16(first_bytes(2 * (width / 2 - i))));
}

void split_short(const ShortSplit& job) {
  if (job.fraction_bits == 2) return job.low ? split_short_as<2, false>(job) : split_short_as<2, true>(job);
  if (job.fraction_bits == 1) return job.low ? split_short_as<1, false>(job) : split_short_as<1, true>(job);
  job.low ? split_short_as<0, false>(job) : split_short_as<0, true>(job);
}

}  // namespace
}  // namespace xs
