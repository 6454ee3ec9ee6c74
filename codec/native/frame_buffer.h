// What temporal differential coding (TDC) remembers of the picture before: its wavelet coefficients.
#pragma once

#include "codec/native/buffer.h"
#include "codec/native/geometry.h"
#include "codec/native/kernels/kernels.h"

namespace xs {

// Threads may work on different precincts at once.
class FrameBuffer {
 public:
  struct Slot {
    Buffer<int16_t> values;         // laid out as the precinct
    std::vector<uint8_t> doubtful;  // for each run: it may differ from the encoder's
    bool any_doubtful = true;
    bool renewed = false;  // by the picture in progress
    bool exact = false;    // that picture used nothing doubtful here
  };

  FrameBuffer(const Geometry& geometry, int rows);

  Slot& at(int row, int column) { return slots_[(row - first_row_) * columns_ + column]; }
  const Slot& at(int row, int column) const { return slots_[(row - first_row_) * columns_ + column]; }
  int first_row() const { return first_row_; }

  // Whatever the last picture did not renew becomes doubtful. Returns whether it renewed everything.
  bool begin_picture();
  void doubt_all();
  bool exact() const;    // the last picture was whole, and is what its encoder meant
  bool trusted() const;  // and so will the next be

  // Becomes a copy of as many rows of `whole` as fit, from `row` on.
  void copy_rows(const FrameBuffer& whole, int row);

 private:
  int columns_, first_row_ = 0;
  std::vector<Slot> slots_;
};

// Whether pictures with these headers can be predicted from one another.
bool share_frame_buffer(const Header& a, const Header& b);

}  // namespace xs
