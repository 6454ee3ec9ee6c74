// Lets the wavelet leave out the columns of a picture that are still.
//
// A row is cut into at most 64 cells, each at least as wide as five levels of the wavelet reach. The cells
// that are wanted, with one more on each side, form windows. Packed side by side, they go through the
// transform as a narrower picture, and what their meeting spoils stays within those outer cells.
#pragma once

#include <algorithm>
#include <bit>

#include "codec/native/geometry.h"

namespace xs {

using Cells = uint64_t;  // a bit for each, from the left

// The bits from `begin` up to `end`, as far as they exist.
inline uint64_t bit_range(int begin, int end) {
  const auto below = [](int bit) { return bit >= 64 ? ~uint64_t{0} : (uint64_t{1} << std::max(bit, 0)) - 1; };
  return below(end) & ~below(begin);
}

// Calls visit(begin, end) for each range of set bits.
template <typename Visit>
void for_each_range(uint64_t bits, Visit visit) {
  while (bits) {
    const int begin = std::countr_zero(bits), end = begin + std::countr_one(bits >> begin);
    visit(begin, end);
    bits &= bits + (bits & -bits);
  }
}

// 64 pieces of a line, each 2^scale pixels wide, from piece `first` on.
struct Ruler {
  int scale, first = 0;
  bool operator==(const Ruler&) const = default;
};

// The pieces of `to` that overlap these of `from`.
uint64_t overlapping(uint64_t pieces, Ruler from, Ruler to);

class Windows {
 public:
  struct Window {
    int begin, end, packed;  // in pixels; `packed` is where it begins in the narrower picture
  };

  static bool suit(const Header& header);
  explicit Windows(const Header& header);

  Ruler ruler() const { return {scale_}; }
  Cells all() const { return all_; }
  Cells widened(Cells cells) const { return (cells | cells << 1 | cells >> 1) & all_; }

  // Makes sure of the `wanted` cells, of which the rows below may well want the `likely` too. Returns whether
  // the windows are new, for which the transform must go back two rows. It must anyway if `interrupted`.
  bool choose(Cells wanted, Cells likely, bool interrupted);

  Cells true_cells() const { return true_; }
  bool whole() const { return true_ == all_; }
  std::span<const Window> list() const { return std::span(list_).first(count_); }
  int packed_width() const { return packed_width_; }

  // In place, for a line of `length` values of `size` bytes, each of which stands for 2^scale pixels.
  void pack(void* line, int length, int scale, int size) const;
  void unpack(void* line, int length, int scale, int size) const;

  // Calls visit(begin, count) for the values of such a line that lie in `cells`.
  template <typename Visit>
  void for_each_part(Cells cells, int length, int scale, Visit visit) const {
    for_each_range(cells & all_, [&](int begin, int end) {
      const int first = begin << (scale_ - scale), last = std::min(end << (scale_ - scale), length);
      if (first < last) visit(first, last - first);
    });
  }

 private:
  void set(Cells cells);

  int width_, scale_;
  Cells all_, true_ = 0;
  std::array<Window, 32> list_{};
  int count_ = 0, packed_width_ = 0;
  std::array<Cells, 2> recent_{};
  int rows_ = 0, wasted_ = 0;
};

// The pixels for each coefficient of a band, as a power of two.
inline int band_scale(const Header& header, const Band& band) {
  return band.level_x + header.components[band.component].sx - 1;
}

}  // namespace xs
