// The inverse wavelet: rows of precincts' coefficients in, lines out to a SampleWriter.
#pragma once

#include "codec/native/sample_writer.h"

namespace xs {

class Synthesis {
 public:
  // Leaves out the first `reduction` levels.
  Synthesis(const Header& header, const Geometry& geometry, const Kernels& kernels, int reduction,
            SampleWriter& writer);

  // The next row is `row`, taken as the top of the picture: the lines from the row after it on are true.
  // The picture is taken to be `width` wide, at most its true width.
  void start(int row, int width);

  // Where line `line` of a band goes, for precinct row `row`.
  int16_t* band_line(int band, int row, int line) { return rows_[row & 1] + line_offsets_[band][line]; }
  // For TDC: puts a row's coefficients aside, or takes them back.
  void swap_with_spare(int row) { std::swap(rows_[row & 1], rows_[2]); }
  void clear_row(int row);
  void push_row(int row);

 private:
  struct Level {
    int width, height;
    Buffer<int32_t> state;
    ValueLines out;
  };
  struct Channel {
    std::array<Level, 2> levels;
    ValueLines horizontal;
    int width;
  };

  int16_t* band_row(int band, int y);
  void merge(int component, int level, int k, int32_t* low);
  void decimate(int component, int y, const int32_t* line);

  const Header& header_;
  const Geometry& geometry_;
  const Kernels& kernels_;
  int reduction_;
  SampleWriter& writer_;
  int first_row_ = 0;
  // Two precinct rows, since the first level merges lines of one row while the second has reached the next.
  Buffer<int16_t> coefficients_;
  std::array<int16_t*, 3> rows_{};
  size_t row_stride_ = 0;
  std::vector<std::array<size_t, kMostLines>> line_offsets_;
  std::array<Channel, kMaxComponents> channels_{};
  ValueLines discarded_;
};

}  // namespace xs
