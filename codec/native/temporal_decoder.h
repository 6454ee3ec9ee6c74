// Turns what a TDC precinct carries into coefficients, with the frame buffer, and renews the frame buffer.
#pragma once

#include "codec/native/frame_buffer.h"
#include "codec/native/synthesis.h"
#include "codec/native/temporal_syntax.h"

namespace xs {

class TemporalDecoder {
 public:
  TemporalDecoder(const Header& header, const Geometry& geometry, const Kernels& kernels, int reduction)
      : runs(geometry), header_(header), geometry_(geometry), kernels_(kernels), reduction_(reduction) {}

  // A thread that goes on into another's rows gets a copy of them, the `seam`, to work on.
  void use(FrameBuffer* frame, FrameBuffer* seam) { frame_ = frame, seam_ = seam; }

  // After the reader has left the precinct in `synthesis`, and what it says of its runs in `runs`.
  void reconstruct(Bytes precinct, int row, int column, Synthesis& synthesis);
  // The same for a precinct of an ordinary slice, which leaves nothing to remember.
  void clear(int row, int column);
  // Stands in for a lost row with the picture before.
  void conceal(int row, Synthesis& synthesis);

  Runs runs;

 private:
  FrameBuffer::Slot& slot(int row, int column) const {
    return (seam_ && row >= seam_->first_row() ? seam_ : frame_)->at(row, column);
  }
  bool needed(int band) const;
  void repeat(int row, int column, Synthesis& synthesis);

  const Header& header_;
  const Geometry& geometry_;
  const Kernels& kernels_;
  int reduction_;
  FrameBuffer *frame_ = nullptr, *seam_ = nullptr;
};

}  // namespace xs
