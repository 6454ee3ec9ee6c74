// The wavelet and samples, backwards. Lines are worked in blocks of 4 * kLanes. A 32-bit lane of a band
// holds two coefficients, which one instruction widens, scales and adds, and which give four samples.
#pragma once

#include "codec/native/kernels/simd.h"

namespace xs {
namespace {

constexpr int kQuad = 4 * kLanes;

// From this many fraction bits on, no lifting step rounds what comes from a level's own high bands.
constexpr int kUnroundedBits = 5;

// Writes blocks of values as any line type.
class BlockWriter {
 public:
  XS_INLINE explicit BlockWriter(Scaling scaling)
      : highest_(words_of(scaling.highest)), shift_(scaling.shift) {}

  // Near the end of a caller's row, only the samples before `width` are written.
  template <bool kNearEnd, bool kDoubled = false, typename Sample, typename Block>
  XS_INLINE void put(Sample* line, ptrdiff_t x, int width, Block values) const {
    const int shift = (sizeof(Sample) < 4 ? shift_ : 0) + kDoubled;
    if constexpr (kNearEnd && sizeof(Sample) < 4) {
      Sample block[kQuad];
      put(block, shifted(values, shift));
      std::memcpy(line + x, block, (width - x) * sizeof(Sample));
    } else {
      put(line + x, shifted(values, shift));
    }
  }

 private:
  static XS_INLINE Pair shifted(Pair a, int bits) { return {a.even >> bits, a.odd >> bits}; }
  static XS_INLINE Quad shifted(Quad a, int bits) {
    return {{a.phase[0] >> bits, a.phase[1] >> bits, a.phase[2] >> bits, a.phase[3] >> bits}};
  }

  XS_INLINE U16 samples(Pair values) const { return lesser(to_words(values), highest_); }
  XS_INLINE void put(uint16_t* to, Pair values) const { write(to, samples(values)); }
  XS_INLINE void put(uint8_t* to, Pair values) const { write_narrowed(to, samples(values)); }
  XS_INLINE void put(int32_t* to, Quad values) const { write_interleaved(to, values); }
  XS_INLINE void put(uint16_t* to, Quad values) const {
    write_interleaved(to, Pair{I32(samples({values.phase[0], values.phase[1]})),
                               I32(samples({values.phase[2], values.phase[3]}))});
  }
  XS_INLINE void put(uint8_t* to, Quad values) const { write(to, to_bytes(values)); }

  U16 highest_;
  int shift_;
};

// The horizontal lifting of one line from its two halves.
template <typename Low, bool kRounds>
class RowMerger {
 public:
  XS_INLINE RowMerger(Low* low, int16_t* high, int width, int fraction_bits)
      : low_(low),
        high_(high),
        first_(I16(U32{} + (1 << fraction_bits))),
        second_(I16(U32(first_) << 16)),
        both_(I16(words_of(1 << fraction_bits >> (kRounds ? 0 : 2)))) {
    const int half = width / 2;
    if (width % 2 == 0) low[half] = low[half - 1];
    high[half] = high[width % 2 || half == 1 ? half - 1 : half - 2];
    high[-1] = high[0];
    fetch(0);
  }

  // The block at x; ask for each in turn.
  XS_INLINE Quad block(ptrdiff_t x) {
    const I16 details = read<I16>(high_ + x / 2);
    const I32 first = first_even_, second = second_low_ - update(details);
    fetch(x / 2 + kBlock);
    return {{first, multiply_pairs(details, first_) + ((first + second) >> 1), second,
             multiply_pairs(details, second_) + ((second + shift_down(first, first_even_)) >> 1)}};
  }

 private:
  XS_INLINE Pair values(const int32_t* from) const { return read_deinterleaved(from); }
  XS_INLINE Pair values(const int16_t* from) const {
    return {multiply_pairs(read<I16>(from), first_), multiply_pairs(read<I16>(from), second_)};
  }
  XS_INLINE I32 update(I16 details) const {
    return kRounds ? (multiply_pairs(details, both_) + 2) >> 2 : multiply_pairs(details, both_);
  }

  XS_INLINE void fetch(ptrdiff_t at) {
    const Pair low = values(low_ + at);
    first_even_ = low.even - update(read<I16>(high_ + at - 1));
    second_low_ = low.odd;
  }

  const Low* low_;
  const int16_t* high_;
  I16 first_, second_, both_;  // factors for the two coefficients of a lane
  I32 first_even_, second_low_;
};

// Where nothing rounds, the high row is made at a quarter of its size, the odd row at twice its size, and the
// state holds all that the odd row needs from above.
template <typename Sample, bool kEdge, bool kRounds>
void merge_rows(const Merge& given) {
  const Merge job = given;
  const int width = job.width;
  RowMerger<int32_t, kRounds> low_row(job.ll, job.hl, width, job.fraction_bits);
  RowMerger<int16_t, kRounds> high_row(job.lh, job.hh, width, job.fraction_bits - (kRounds ? 0 : 2));
  const BlockWriter writer(job.scaling);
  Prefetcher<kQuad> ahead[] = {{job.ahead[0], job.state}, {job.ahead[1], job.state}};

  const auto lift = [&](I32 low, I32 detail, int32_t* state, I32& odd, I32& even) XS_LAMBDA {
    const I32 detail_above = read<I32>(state), from_above = read<I32>(state + kLanes);
    if (kEdge && job.alone) detail = detail_above;
    const I32 details = (kEdge && job.first ? detail : detail_above) + detail;
    even = low - (kRounds ? (details + 2) >> 2 : details);
    if (kEdge && job.flush) even = kRounds ? from_above : from_above - (detail_above << 3);
    odd = kRounds ? detail_above + ((from_above + even) >> 1) : from_above + even;
    write(state, detail);
    write(state + kLanes, kRounds ? even : even + (detail << 3));
  };
  const auto step = [&]<bool kNearEnd>(ptrdiff_t x) XS_LAMBDA {
    for (auto& row : ahead) row.advance();
    const Quad low = low_row.block(x), high = high_row.block(x);
    Quad odd, even;
#pragma GCC unroll 4
    for (int p = 0; p < 4; ++p)
      lift(low.phase[p], high.phase[p], job.state + 2 * x + p * kBlock, odd.phase[p], even.phase[p]);
    writer.put<kNearEnd, !kRounds>(static_cast<Sample*>(job.odd), x, width, odd);
    writer.put<kNearEnd>(static_cast<Sample*>(job.even), x, width, even);
  };
  ptrdiff_t x = 0;
  for (const ptrdiff_t last = sizeof(Sample) < 4 ? width - kQuad : width - 1; x <= last; x += kQuad)
    step.template operator()<false>(x);
  if (sizeof(Sample) < 4 && x < width) step.template operator()<true>(x);
}

template <typename Sample, bool kRounds>
void merge_as(const Merge& job) {
  job.first || job.alone || job.flush ? merge_rows<Sample, true, kRounds>(job)
                                      : merge_rows<Sample, false, kRounds>(job);
}

template <bool kRounds>
void merge_any_type(const Merge& job) {
  if (job.type == LineType::kWords) return merge_as<uint16_t, kRounds>(job);
  job.type == LineType::kBytes ? merge_as<uint8_t, kRounds>(job) : merge_as<int32_t, kRounds>(job);
}

void merge_2d(const Merge& job) {
  job.fraction_bits < kUnroundedBits ? merge_any_type<true>(job) : merge_any_type<false>(job);
}

void merge_1d(int32_t* low, int16_t* high, int width, int fraction_bits, int32_t* out) {
  RowMerger<int32_t, true> row(low, high, width, fraction_bits);
  for (ptrdiff_t x = 0; x < width; x += kQuad) write_interleaved(out + x, row.block(x));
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
    const auto at = [&](int c) XS_LAMBDA { return read_deinterleaved(from[c] + x); };
    if constexpr (kLines == 1) {
      writer.put<kNearEnd>(to[0], x, width, at(0));
    } else {
      const Pair luma = at(0), blue = at(1), red = at(2);
      const Pair green{luma.even - ((blue.even + red.even) >> 2), luma.odd - ((blue.odd + red.odd) >> 2)};
      writer.put<kNearEnd>(to[0], x, width, Pair{red.even + green.even, red.odd + green.odd});
      writer.put<kNearEnd>(to[1], x, width, green);
      writer.put<kNearEnd>(to[2], x, width, Pair{blue.even + green.even, blue.odd + green.odd});
    }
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
