// Turns what a TDC precinct carries into coefficients, with the frame buffer, and renews the frame buffer.
#pragma once

#include "codec/native/frame_buffer.h"
#include "codec/native/synthesis.h"

namespace xs {

class TemporalDecoder {
 public:
  TemporalDecoder(const Header& header, const Geometry& geometry, const Kernels& kernels, int reduction,
                  Synthesis& synthesis);

  // A thread that goes on into another's rows gets a copy of them, the `seam`, to work on.
  void use(FrameBuffer* frame, FrameBuffer* seam) { frame_ = frame, seam_ = seam; }
  FrameBuffer::Slot& slot(int row, int column) const {
    return (seam_ && row >= seam_->first_row() ? seam_ : frame_)->at(row, column);
  }
  const Planes& kept_samples() const { return frame_->samples(); }

  // Brings what is remembered of these cells into the cache, but for rows that another thread may be writing.
  void prefetch(int row, Cells cells) const;
  void own_rows_before(int end) { end_ = end; }
  // After the reader has left the precinct in the synthesis, and what it says of its runs in `runs`. Returns
  // the cells in which coefficients have changed. The runs that only repeat the last picture await fill().
  Cells reconstruct(Bytes precinct, int row, int column);
  // The same for a precinct of an ordinary slice, which leaves nothing to remember.
  Cells clear(int row, int column);
  // The same for a lost precinct: the picture before stands in.
  Cells conceal(int row, int column);

  // Completes the last precinct's coefficients in these cells.
  void fill(int row, int column, Cells cells) { fetch(row, column, cells, repeated_); }
  // Gives the coefficients of an earlier row again.
  void recall(int row, Cells cells);

  Runs runs;

 private:
  struct Change {
    Ruler ruler;
    uint64_t runs;
  };

  bool needed(int band) const;
  Ruler ruler(int band, const Stretch& stretch) const;
  int16_t* coefficients(int band, int row, int column, const Stretch& stretch) const;
  void renew(int band, const Stretch& stretch, int16_t* values, uint64_t due, int dropped,
             FrameBuffer::Slot& memory);
  void note(Ruler ruler, uint64_t changed);
  void fetch(int row, int column, Cells cells, const RunSet& which);

  const Header& header_;
  const Geometry& geometry_;
  const Kernels& kernels_;
  const int reduction_;
  Synthesis& synthesis_;
  const Ruler cells_;
  FrameBuffer *frame_ = nullptr, *seam_ = nullptr;
  int end_ = 0;
  RunSet repeated_;
  Change pending_{};     // neighbouring bands mostly have one ruler, and are turned into cells together
  bool moving_ = false;  // the last precinct
  Cells changed_ = 0;
  Buffer<int16_t> before_;
};

}  // namespace xs
