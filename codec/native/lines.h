// What the forward and the inverse transform share about lines of samples and values.
#pragma once

#include "codec/native/buffer.h"
#include "codec/native/curve.h"
#include "codec/native/kernels/kernels.h"

namespace xs {

constexpr int padded_width(int width) { return round_up(width, kSlack) + 3 * kSlack; }

// The last few lines of a component at the wavelet's precision, with the slack that kernels need.
// Their number is a power of two.
template <typename Value>
class Lines {
 public:
  Lines() = default;
  Lines(int width, int count)
      : stride_(padded_width(width)), count_(count), values_(size_t(stride_) * count) {}
  Value* operator[](int line) { return &values_[size_t(line & (count_ - 1)) * stride_]; }

 private:
  int stride_ = 0, count_ = 0;
  Buffer<Value> values_;
};
using ValueLines = Lines<int32_t>;
using ShortLines = Lines<uint16_t>;

inline LineType sample_type(const Header& header) {
  return header.depth > 8 ? LineType::kWords : LineType::kBytes;
}

inline Scaling sample_scaling(const Header& header) {
  return {header.precision - header.depth, (1 << header.depth) - 1};
}

// Whether a component's values carry the level offset through the wavelet: colour differences have none,
// and the curve deals with its own.
inline bool has_level_offset(const Header& header, int component) {
  return !needs_curve(header) && (component == 0 || component >= header.mixed_components());
}

}  // namespace xs
