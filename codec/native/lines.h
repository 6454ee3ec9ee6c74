// What the forward and the inverse transform share about lines of samples and values.
#pragma once

#include "codec/native/buffer.h"
#include "codec/native/curve.h"
#include "codec/native/kernels/kernels.h"

namespace xs {

// The last few lines of a component at the wavelet's precision, with the slack that kernels need.
class ValueLines {
 public:
  ValueLines() = default;
  ValueLines(int width, int count)
      : stride_(round_up(width, kSlack) + 2 * kSlack), count_(count), values_(size_t(stride_) * count) {}
  int32_t* operator[](int line) { return &values_[size_t(line % count_) * stride_]; }

 private:
  int stride_ = 0, count_ = 0;
  Buffer<int32_t> values_;
};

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
