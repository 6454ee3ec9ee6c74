#include "codec/native/curve.h"

#include <algorithm>
#include <cmath>

namespace xs {
namespace {

// Exact, since the arguments stay far below 2^52.
int64_t square_root(int64_t value) { return static_cast<int64_t>(std::sqrt(std::max<double>(value, 0))); }

int64_t rounded(int64_t value, int bits) { return (value + (int64_t{1} << bits >> 1)) >> bits; }

// The extended non-linearity: a line between the thresholds, and a parabola beyond each.
struct Extended {
  explicit Extended(const Header& header)
      : t1(header.threshold1), t2(header.threshold2), slope(header.precision - header.slope_shift) {
    const int64_t k = int64_t{1} << (slope - 1);
    dark_centre = t1 + k;
    dark_peak = line(t1) + k * k;
    bright_centre = t2 - k;
    bright_floor = line(t2) - k * k;
  }
  int64_t line(int64_t u) const { return (u << slope) + t1 * t1; }

  int64_t t1, t2;
  int slope;
  int64_t dark_centre, dark_peak, bright_centre, bright_floor;
};

}  // namespace

int32_t sample_to_value(const Header& header, int sample) {
  const int square_shift = 2 * header.precision - header.depth;
  int64_t u = int64_t{sample} << (header.precision - header.depth);
  if (header.non_linearity == NonLinearity::kQuadratic) {
    u = square_root(int64_t{std::clamp(sample - header.dc_offset, 0, (1 << header.depth) - 1)}
                    << square_shift);
  } else if (header.non_linearity == NonLinearity::kExtended) {
    const Extended curve(header);
    const int64_t z = int64_t{sample} << square_shift;
    u = z < curve.line(curve.t1)   ? curve.dark_centre - square_root(curve.dark_peak - z)
        : z < curve.line(curve.t2) ? (z - curve.t1 * curve.t1) >> curve.slope
                                   : curve.bright_centre + square_root(z - curve.bright_floor);
  }
  return static_cast<int32_t>(u - (1 << (header.precision - 1)));
}

int value_to_sample(const Header& header, int32_t value) {
  const int square_shift = 2 * header.precision - header.depth;
  const auto square = [&](int64_t base) {
    base = std::clamp<int64_t>(base, 0, (1 << header.precision) - 1);
    return base * base;
  };
  const int64_t u = int64_t{value} + (1 << (header.precision - 1));
  int64_t sample = rounded(u, header.precision - header.depth);
  if (header.non_linearity == NonLinearity::kQuadratic) {
    sample = rounded(square(u), square_shift) + header.dc_offset;
  } else if (header.non_linearity == NonLinearity::kExtended) {
    const Extended curve(header);
    sample = rounded(u < curve.t1   ? curve.dark_peak - square(curve.dark_centre - u)
                     : u < curve.t2 ? curve.line(u)
                                    : curve.bright_floor + square(u - curve.bright_centre),
                     square_shift);
  }
  return static_cast<int>(std::clamp<int64_t>(sample, 0, (1 << header.depth) - 1));
}

}  // namespace xs
