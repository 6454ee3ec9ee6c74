// Lines in, rows of differences out. Rows whose lines have not changed are not transformed again.
#pragma once

#include "codec/native/analysis.h"
#include "codec/native/temporal_encoder.h"

namespace xs {

// Leaving out the transform changes no byte, so it is done only where the lines are at hand to resume it.
class TemporalRows {
 public:
  // The last `kept_rows` rows stay readable.
  TemporalRows(const Header& header, const Geometry& geometry, Analysis& analysis, History& history,
               int kept_rows);

  // Will make the rows from `row` up to `end`. The analysis has been started at `line`.
  void start(int row, int end, int line);
  void push(const Planes& planes, int line);
  // The lines before `line` are about to go.
  void let_go(const Planes& planes, int line);

  int rows_done() const { return rows_done_; }
  PrecinctData row(int index);  // without its counts
  uint32_t bits_seen() const { return bits_seen_ | analysis_.bits_seen(); }

 private:
  void make_row(const Planes& planes, int line);
  void transform_up_to(const Planes& planes, int line);
  int first_line_for(int row) const { return std::max(row - 2, 0) * header_.row_lines(); }
  uint64_t fingerprint(const Planes& planes, int first, int last);

  const Header& header_;
  const Geometry& geometry_;
  Analysis& analysis_;
  History& history_;
  std::vector<Buffer<int16_t>> coefficients_;
  std::vector<Runs> runs_;
  std::vector<int16_t> gains_;
  std::array<uint64_t, 16> line_prints_{};
  int rows_done_ = 0, end_ = 0;
  int oldest_line_ = 0, transformed_ = 0, printed_ = 0;
  uint32_t bits_seen_ = 0;
};

}  // namespace xs
