// Lines in, rows of differences out. Only the tiles that are awake go through the wavelet.
#pragma once

#include "codec/native/analysis.h"
#include "codec/native/fingerprints.h"
#include "codec/native/temporal_encoder.h"

namespace xs {

// Leaving out the transform changes no byte, so it is done only where the lines are at hand to resume it.
class TemporalRows {
 public:
  static constexpr int kRowsGoneBack = 2;  // for which the analysis needs room, beside the kept rows

  // There is room for `kept_rows` rows that are not released.
  TemporalRows(const Header& header, const Geometry& geometry, const Kernels& kernels, Analysis& analysis,
               History& history, int kept_rows);

  // Will make the rows from `row` up to `end`, from the lines from `line` on.
  void start(int row, int end, int line);
  void push(const Planes& planes, int line);
  // The lines before `line` are about to go.
  void let_go(const Planes& planes, int line);
  // The rows before `end` are no longer needed.
  void release(int end);

  int rows_done() const { return rows_done_; }
  PrecinctData row(int index);  // without its counts
  uint32_t bits_seen() const { return bits_seen_ | analysis_.bits_seen(); }

 private:
  void make_row(const Planes& planes, int line);
  void transform(const Planes& planes, int end, Cells wanted, Cells likely);
  Planes packed(const Planes& planes, int line);
  void unpack(int row, int16_t* coefficients) const;
  int first_line_for(int row) const { return std::max(row - kRowsGoneBack, 0) * header_.row_lines(); }

  const Header& header_;
  const Geometry& geometry_;
  Analysis& analysis_;
  History& history_;
  Windows windows_;
  Fingerprints prints_;
  std::vector<int16_t*> coefficients_;
  std::vector<Runs> runs_;
  Lines<uint8_t> packed_;
  int released_ = 0, rows_done_ = 0, end_ = 0;
  int oldest_line_ = 0, transformed_ = 0;
  bool interrupted_ = true;
  uint32_t bits_seen_ = 0;
};

}  // namespace xs
