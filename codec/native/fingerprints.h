// Tells which tiles of a row have the samples that they had, without a copy of the last picture.
#pragma once

#include "codec/native/buffer.h"
#include "codec/native/kernels/kernels.h"
#include "codec/native/tiles.h"

namespace xs {

class Fingerprints {
 public:
  Fingerprints(const Header& header, const Kernels& kernels, Ruler cells);

  int first_line(int row) const { return std::max((row - 2) * header_.row_lines() + 2, 0); }
  void take(const Planes& planes, int line);
  // Of the lines that were taken from the row's first on.
  const Prints& of_row(int row);

 private:
  const Header& header_;
  const Kernels& kernels_;
  const int cell_width_;
  std::vector<uint32_t> keys_;
  // For each of the latest lines, the sum of the prints of all that were taken before it; and of all so far.
  std::array<Prints, 16> before_{};
  Prints total_{}, row_{};
};

}  // namespace xs
