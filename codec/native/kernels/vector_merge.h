// The wavelet and samples, backwards. Lines are worked in blocks of 2 * kLanes, even and odd apart.
#pragma once

#include "codec/native/kernels/simd.h"

namespace xs {
namespace {

// Writes blocks of values as any line type.
class BlockWriter {
 public:
  explicit BlockWriter(Scaling scaling)
      : highest_(words_of(scaling.highest)), shift_(I32{} + scaling.shift) {}

  // Near the end of a caller's row, only the samples before `width` are written.
  template <bool kNearEnd, typename Sample>
  XS_INLINE void put(Sample* line, ptrdiff_t x, int width, Pair values) const {
    if constexpr (kNearEnd && sizeof(Sample) < 4) {
      Sample block[kBlock];
      put(block, values);
      std::memcpy(line + x, block, (width - x) * sizeof(Sample));
    } else {
      put(line + x, values);
    }
  }

 private:
  XS_INLINE U16 samples(Pair values) const {
    return lesser(to_words({values.even >> shift_, values.odd >> shift_}), highest_);
  }
  XS_INLINE void put(int32_t* to, Pair values) const { write_interleaved(to, values); }
  XS_INLINE void put(uint16_t* to, Pair values) const { write(to, samples(values)); }
  XS_INLINE void put(uint8_t* to, Pair values) const { write_narrowed(to, samples(values)); }

  U16 highest_;
  I32 shift_;
};

// The horizontal lifting of one line from its two halves.
template <typename Low>
class RowMerger {
 public:
  XS_INLINE RowMerger(Low* low, int16_t* high, int width, I32 fraction_bits)
      : low_(low), high_(high), bits_(fraction_bits) {
    const int half = width / 2;
    if (width % 2 == 0) low[half] = low[half - 1];
    high[half] = high[width % 2 || half == 1 ? half - 1 : half - 2];
    detail_ = (I32{} + high[0]) << bits_;
    fetch(0);
  }

  // The block at x; ask for each in turn.
  XS_INLINE Pair block(ptrdiff_t x) {
    const I32 even = even_, detail = detail_;
    fetch(x / 2 + kLanes);
    return {even, detail + ((even + shift_down(even, even_)) >> 1)};
  }

 private:
  XS_INLINE I32 value(const int32_t* from) const { return read<I32>(from); }
  XS_INLINE I32 value(const int16_t* from) const { return read_widened(from) << bits_; }

  XS_INLINE void fetch(ptrdiff_t at) {
    const I32 detail = value(high_ + at);
    even_ = value(low_ + at) - ((shift_up(detail_, detail) + detail + 2) >> 2);
    detail_ = detail;
  }

  const Low* low_;
  const int16_t* high_;
  I32 bits_, even_, detail_;
};

template <typename Sample, bool kEdge>
void merge_rows(const Merge job) {
  const int width = job.width;
  const I32 bits = I32{} + job.fraction_bits;
  RowMerger<int32_t> low_row(job.ll, job.hl, width, bits);
  RowMerger<int16_t> high_row(job.lh, job.hh, width, bits);
  const BlockWriter writer(job.scaling);

  const auto lift = [&](I32 low, I32 detail, int32_t* state, I32& odd, I32& even) XS_LAMBDA {
    const I32 detail_above = read<I32>(state), even_above = read<I32>(state + kLanes);
    if (kEdge && job.alone) detail = detail_above;
    even = low - (((kEdge && job.first ? detail : detail_above) + detail + 2) >> 2);
    if (kEdge && job.flush) even = even_above;
    odd = detail_above + ((even_above + even) >> 1);
    write(state, detail);
    write(state + kLanes, even);
  };
  const auto step = [&]<bool kNearEnd>(ptrdiff_t x) XS_LAMBDA {
    for (const RowAhead row : job.ahead) prefetch(row, x);
    const Pair low = low_row.block(x), high = high_row.block(x);
    Pair odd, even;
    lift(low.even, high.even, job.state + 2 * x, odd.even, even.even);
    lift(low.odd, high.odd, job.state + 2 * x + kBlock, odd.odd, even.odd);
    writer.put<kNearEnd>(static_cast<Sample*>(job.odd), x, width, odd);
    writer.put<kNearEnd>(static_cast<Sample*>(job.even), x, width, even);
  };
  ptrdiff_t x = 0;
  for (; x + kBlock <= width; x += kBlock) step.template operator()<false>(x);
  if (x < width) step.template operator()<true>(x);
}

template <typename Sample>
void merge_as(const Merge& job) {
  job.first || job.alone || job.flush ? merge_rows<Sample, true>(job) : merge_rows<Sample, false>(job);
}

void merge_2d(const Merge& job) {
  if (job.type == LineType::kWords) return merge_as<uint16_t>(job);
  job.type == LineType::kBytes ? merge_as<uint8_t>(job) : merge_as<int32_t>(job);
}

void merge_1d(int32_t* low, int16_t* high, int width, int fraction_bits, int32_t* out) {
  RowMerger<int32_t> row(low, high, width, I32{} + fraction_bits);
  for (ptrdiff_t x = 0; x < width; x += kBlock) write_interleaved(out + x, row.block(x));
}

void widen(const int16_t* line, int width, int offset, int fraction_bits, int32_t* out) {
  for (ptrdiff_t x = 0; x < width; x += kLanes)
    write(out + x, (read_widened(line + x) << fraction_bits) + offset);
}

// Stores one line, or three through the reversible colour transform.
template <typename Sample, int kLines>
void store_lines(const int32_t* const* lines, int width, Scaling scaling, void* const* samples) {
  const BlockWriter writer(scaling);
  const int32_t* from[kLines];
  Sample* to[kLines];
  for (int c = 0; c < kLines; ++c) from[c] = lines[c], to[c] = static_cast<Sample*>(samples[c]);
  const auto step = [&]<bool kNearEnd>(ptrdiff_t x) XS_LAMBDA {
    I32 values[kLines][2];
    for (int half = 0; half < 2; ++half) {
      const auto at = [&](int c) XS_LAMBDA { return read<I32>(from[c] + x + half * kLanes); };
      if constexpr (kLines == 1) {
        values[0][half] = at(0);
      } else {
        values[1][half] = at(0) - ((at(1) + at(2)) >> 2);
        values[0][half] = at(2) + values[1][half];
        values[2][half] = at(1) + values[1][half];
      }
    }
    for (int c = 0; c < kLines; ++c)
      writer.put<kNearEnd>(to[c], x, width, deinterleave(values[c][0], values[c][1]));
  };
  ptrdiff_t x = 0;
  for (; x + kBlock <= width; x += kBlock) step.template operator()<false>(x);
  if (x < width) step.template operator()<true>(x);
}

void store(const int32_t* line, int width, Scaling scaling, LineType type, void* samples) {
  (type == LineType::kBytes ? store_lines<uint8_t, 1> : store_lines<uint16_t, 1>)(&line, width, scaling,
                                                                                  &samples);
}

void store_rgb(const int32_t* const* lines, int width, Scaling scaling, LineType type, void* const* samples) {
  (type == LineType::kBytes ? store_lines<uint8_t, 3> : store_lines<uint16_t, 3>)(lines, width, scaling,
                                                                                  samples);
}

}  // namespace
}  // namespace xs
