// What temporal differential coding (TDC) remembers of the picture before: its wavelet coefficients.
#pragma once

#include "codec/native/pages.h"
#include "codec/native/temporal_syntax.h"

namespace xs {

// Threads may work on different precincts at once.
class FrameBuffer {
 public:
  struct State {
    RunSet stored;    // the other runs count as zero, whatever their values
    RunSet doubtful;  // these may differ from the other end's
    bool any_doubtful = true;
    bool renewed = false;    // by the picture in progress
    bool exact = false;      // that picture used nothing doubtful here
    bool truncated = false;  // the values are not those that were shown
    Cells kept = 0;          // where samples() has the lines that this row completes
    Cells changed = 0;       // where the last picture changed those lines
  };
  struct Slot : State {
    std::span<int16_t> values;  // laid out as the precinct

    // Copies the first units, with zeros for those that are not stored.
    void read(const Precinct& layout, std::span<int16_t> out) const;
  };

  FrameBuffer(const Geometry& geometry, int rows);

  Slot& at(int row, int column) { return slots_[(row - first_row_) * columns_ + column]; }
  const Slot& at(int row, int column) const { return slots_[(row - first_row_) * columns_ + column]; }
  void prefetch_state(int row) const;
  int first_row() const { return first_row_; }
  void touch() { values_.touch(); }

  // A decoder's copy of what is still in its picture.
  void make_room_for_samples(const Header& header);
  void forget_samples();
  const Planes& samples() const { return planes_; }

  // Whatever the last picture did not renew becomes doubtful. Returns whether it renewed everything.
  bool begin_picture();
  void doubt_all();
  bool exact() const;    // the last picture was whole, and is what its encoder meant
  bool trusted() const;  // and so will the next be

  // Becomes a copy of as many rows of `whole` as fit, from `row` on.
  void copy_rows(const FrameBuffer& whole, int row);

 private:
  int columns_, first_row_ = 0;
  Pages values_, samples_;
  Planes planes_;
  std::vector<Slot> slots_;
};

// Whether pictures with these headers can be predicted from one another.
bool share_frame_buffer(const Header& a, const Header& b);

}  // namespace xs
