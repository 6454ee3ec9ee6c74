// Samples and the wavelet, forwards. Lines are worked in blocks of 2 * kLanes, even and odd apart.
#pragma once

#include "codec/native/kernels/simd.h"

namespace xs {
namespace {

// Reads blocks of any line type as values, and remembers the bits that samples had.
class BlockReader {
 public:
  explicit BlockReader(Scaling scaling)
      : highest_(words_of(scaling.highest)), shift_(U32{} + scaling.shift) {}

  XS_INLINE Pair operator()(const int32_t* from) const { return read_deinterleaved(from); }
  XS_INLINE Pair operator()(const uint16_t* from) { return scale(read<U16>(from)); }
  XS_INLINE Pair operator()(const uint8_t* from) { return scale(read_widened(from)); }

  uint32_t seen() const { return or_words(seen_); }

 private:
  XS_INLINE Pair scale(U16 samples) {
    seen_ |= samples;
    const U32 pairs = U32(samples & highest_);
    return {I32((pairs & 0xFFFF) << shift_), I32(pairs >> 16 << shift_)};
  }

  U16 highest_, seen_{};
  U32 shift_;
};

// What follows the whole blocks of a line, and two mirrored elements, so that no read passes its end.
template <typename Sample>
struct Tail {
  Sample data[2 * kBlock] = {};

  XS_INLINE Tail(const Sample* line, int width) {
    const int rest = width % kBlock;
    if (rest) std::memcpy(data, line + width - rest, rest * sizeof(Sample));
    data[rest] = line[greater(width - 2, 0)];
    data[rest + 1] = line[width > 2 ? width - 3 : width - 1];
  }
};

class CoefficientWriter {
 public:
  explicit CoefficientWriter(int fraction_bits)
      : bits_(I32{} + fraction_bits), half_(I32{} + (1 << fraction_bits >> 1)) {}

  // Near the end of the band, lanes past `width` become zero.
  template <bool kNearEnd>
  XS_INLINE void put(int16_t* band, ptrdiff_t at, int width, I32 values) const {
    values = (values + half_) >> bits_;
    if (kNearEnd) {
      if (at >= width) return;
      values &= pattern<I32, int32_t>([](int i) { return i; }) < static_cast<int>(width - at);
    }
    write_narrowed(band + at, values);
  }

 private:
  I32 bits_, half_;
};

// The horizontal lifting of one line, a block behind its input.
class RowSplitter {
 public:
  XS_INLINE explicit RowSplitter(Pair first) : block_(first), high_(I32{} + high_half(first.even)[0]) {}

  // Takes the next block and gives the low (even) and high (odd) halves of the one before.
  XS_INLINE Pair advance(Pair next) {
    const I32 high = high_half(next.even);
    const I32 low = block_.even + ((shift_up(high_, high) + high + 2) >> 2);
    block_ = next;
    high_ = high;
    return {low, high};
  }

 private:
  XS_INLINE I32 high_half(I32 next_even) const {
    return block_.odd - ((block_.even + shift_down(block_.even, next_even)) >> 1);
  }

  Pair block_;
  I32 high_;
};

template <typename Sample, bool kEdge>
uint32_t split_rows(const Split job) {
  const Sample *even = static_cast<const Sample*>(job.even), *odd = static_cast<const Sample*>(job.odd),
               *next = static_cast<const Sample*>(job.next);
  const int width = job.width, whole = width - width % kBlock;
  const Tail<Sample> even_tail(even, width), odd_tail(odd, width), next_tail(next, width);
  BlockReader reader(job.scaling);
  const CoefficientWriter writer(job.fraction_bits);

  Prefetcher<kBlock> ahead[] = {{job.ahead[0], job.state}, {job.ahead[1], job.state}};
  Pair low, high;
  const auto lift = [&](I32 a, I32 b, I32 c, int32_t* state, I32& low_out, I32& high_out) XS_LAMBDA {
    const I32 above = read<I32>(state);
    high_out = kEdge && job.alone ? above : b - ((a + c) >> 1);
    low_out = a + (((kEdge && job.first ? high_out : above) + high_out + 2) >> 2);
    write(state, high_out);
  };
  const auto vertical = [&](ptrdiff_t x, bool in_tail) XS_LAMBDA {
    const Pair a = reader(in_tail ? even_tail.data + (x - whole) : even + x);
    const Pair b = reader(in_tail ? odd_tail.data + (x - whole) : odd + x);
    const Pair c = reader(in_tail ? next_tail.data + (x - whole) : next + x);
    lift(a.even, b.even, c.even, job.state + x, low.even, high.even);
    lift(a.odd, b.odd, c.odd, job.state + x + kLanes, low.odd, high.odd);
  };

  vertical(0, whole == 0);
  RowSplitter low_row(low), high_row(high);
  const auto step = [&]<bool kNearEnd>(ptrdiff_t x) XS_LAMBDA {
    for (auto& row : ahead) row.advance();
    vertical(x + kBlock, kNearEnd);
    const Pair upper = low_row.advance(low), lower = high_row.advance(high);
    write(job.ll + x / 2, upper.even);
    writer.put<kNearEnd>(job.hl, x / 2, width / 2, upper.odd);
    if (kEdge && job.alone) return;
    writer.put<kNearEnd>(job.lh, x / 2, (width + 1) / 2, lower.even);
    writer.put<kNearEnd>(job.hh, x / 2, width / 2, lower.odd);
  };
  ptrdiff_t x = 0;
  for (; x + kBlock < whole; x += kBlock) step.template operator()<false>(x);
  for (; x < width; x += kBlock) step.template operator()<true>(x);
  return reader.seen();
}

template <typename Sample>
uint32_t split_as(const Split& job) {
  return job.first || job.alone ? split_rows<Sample, true>(job) : split_rows<Sample, false>(job);
}

uint32_t split_2d(const Split& job) {
  if (job.type == LineType::kWords) return split_as<uint16_t>(job);
  return job.type == LineType::kBytes ? split_as<uint8_t>(job) : split_as<int32_t>(job);
}

void split_1d(int32_t* line, int width, int fraction_bits, int16_t* high) {
  line[width] = line[width - 2];
  line[width + 1] = line[width > 2 ? width - 3 : 1];
  const BlockReader reader({});
  const CoefficientWriter writer(fraction_bits);
  RowSplitter row(reader(line));
  for (ptrdiff_t x = 0; x < width; x += kBlock) {
    const Pair halves = row.advance(reader(line + x + kBlock));
    write(line + x / 2, halves.even);
    writer.put<true>(high, x / 2, width / 2, halves.odd);
  }
}

void narrow(const int32_t* line, int width, int offset, int fraction_bits, int16_t* out) {
  const CoefficientWriter writer(fraction_bits);
  for (ptrdiff_t x = 0; x < width; x += kLanes) writer.put<true>(out, x, width, read<I32>(line + x) - offset);
}

// Loads one line, or three through the reversible colour transform.
template <typename Sample, int kLines>
uint32_t load_lines(const void* const* samples, int width, Scaling scaling, int32_t* const* out) {
  BlockReader reader(scaling);
  const Sample* from[kLines];
  int32_t* to[kLines];
  for (int c = 0; c < kLines; ++c) from[c] = static_cast<const Sample*>(samples[c]), to[c] = out[c];
  const auto convert = [&](ptrdiff_t x, auto block_of) XS_LAMBDA {
    if constexpr (kLines == 1) {
      write_interleaved(to[0] + x, block_of(0));
    } else {
      const Pair r = block_of(0), g = block_of(1), b = block_of(2);
      write_interleaved(to[0] + x,
                        Pair{(r.even + 2 * g.even + b.even) >> 2, (r.odd + 2 * g.odd + b.odd) >> 2});
      write_interleaved(to[1] + x, Pair{b.even - g.even, b.odd - g.odd});
      write_interleaved(to[2] + x, Pair{r.even - g.even, r.odd - g.odd});
    }
  };
  ptrdiff_t x = 0;
  for (; x + kBlock <= width; x += kBlock) convert(x, [&](int c) XS_LAMBDA { return reader(from[c] + x); });
  if (x < width) convert(x, [&](int c) XS_LAMBDA { return reader(Tail<Sample>(from[c], width).data); });
  return reader.seen();
}

uint32_t load(LineType type, const void* samples, int width, Scaling scaling, int32_t* out) {
  return (type == LineType::kBytes ? load_lines<uint8_t, 1> : load_lines<uint16_t, 1>)(&samples, width,
                                                                                       scaling, &out);
}

uint32_t load_rgb(LineType type, const void* const* samples, int width, Scaling scaling,
                  int32_t* const* out) {
  return (type == LineType::kBytes ? load_lines<uint8_t, 3> : load_lines<uint16_t, 3>)(samples, width,
                                                                                       scaling, out);
}

}  // namespace
}  // namespace xs
