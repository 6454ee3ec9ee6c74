// The Star-Tetrix colour transform of a Bayer mosaic, in either direction, a line of cells at a time.
#pragma once

#include "codec/native/header.h"

namespace xs {

class Tetrix {
 public:
  // The size counts cells.
  Tetrix(const Header& header, int width, int height, bool forward);

  void restart() { done_ = {}; }

  // Fill the two rows of the next line of cells, then call push(). Returns how many lines are final.
  int32_t* row(int y) { return &rows_[static_cast<size_t>(y % kRows) * 2 * width_]; }
  int push();

  // The coded component's first value in a line of cells; its values are two apart.
  int32_t* site(int component, int line) { return row(2 * line + (component < 2)) + column(component); }

  // The lines of cells by which the output lags.
  static int delay(const Header& header) { return header.bayer() && !header.tetrix_in_line ? 2 : 0; }

 private:
  static constexpr int kRows = 8, kSteps = 4;

  int column(int component) const { return (component & 1) ^ swapped_; }
  void lift(int step, int y);

  int width_, height_, e1_, e2_, swapped_;
  bool forward_, in_line_;
  std::vector<int32_t> rows_;
  std::array<int, kSteps + 1> done_{};  // the rows pushed, then the rows through each step
};

}  // namespace xs
