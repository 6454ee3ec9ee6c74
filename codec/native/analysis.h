// The forward transform: lines of samples in, rows of precincts' coefficients out.
#pragma once

#include <algorithm>

#include "codec/native/geometry.h"
#include "codec/native/lines.h"
#include "codec/native/tetrix.h"

namespace xs {

class Analysis {
 public:
  // There is room for `kept_rows` rows that are not released, the unfinished ones included.
  Analysis(const Header& header, const Geometry& geometry, const Kernels& kernels, int kept_rows);

  // The next line pushed is `line`, taken as the top of the picture: the second row from there on is true.
  // The picture is taken to be `width` wide, at most its true width.
  void start(int line, int width);
  void push(const Planes& planes, int line);
  // Copies the caller's lines that are still needed.
  void detach();

  int rows_done() const { return rows_done_; }
  int16_t* row(int index) const { return places_[index & (places_.size() - 1)]; }  // laid out as whole_row
  // The finished rows before `end` are no longer needed.
  void release(int end) {
    for (end = std::min(end, rows_done()); released_ < end; ++released_) free_.push_back(row(released_));
  }
  // Instead, the caller may keep a finished row's memory, or that of no row, until it gives it back.
  int16_t* take(int index) {
    release(index);
    return row(released_++);
  }
  int16_t* borrow() {
    int16_t* const memory = free_.back();
    free_.pop_back();
    return memory;
  }
  void give_back(int16_t* memory) { free_.push_back(memory); }
  uint32_t bits_seen() const { return bits_seen_; }

 private:
  struct Level {
    int width, height, first_row;
    const void *even, *odd;  // waiting for the next even row
    Buffer<int32_t> state;
    ValueLines low;
    ShortLines short_high, short_low;  // instead of `state` and `low`
  };
  struct Channel {
    std::array<Level, 2> levels;
    ValueLines input;
    ShortLines short_input;
    std::array<std::vector<uint8_t>, 2> held;
    bool direct;  // the first level reads the caller's samples
    int width, rows_done;
  };

  void push_through_curve(const Planes& planes, int line);
  void load_through_curve(const uint8_t* samples, int width, int32_t* out);
  template <typename Value>
  void push_lines(const Planes& planes, int line, Lines<Value> Channel::* input);
  void feed(int component, int level, int y, const void* line);
  void split(int component, int level, int k, const void* next, bool alone);
  void split_wide_row(int component, int y, int32_t* line);
  void split_short_row(int component, int level, int y, uint16_t* line, uint16_t* low, RowAhead ahead);
  RowAhead row_ahead(int component, int level, int y) const;
  int short_fraction_bits(int component) const;
  int16_t* band_row(int band, int y);

  const Header& header_;
  const Geometry& geometry_;
  const Kernels& kernels_;
  const bool short_;  // values have 16 bits
  const Scaling scaling_;
  const int unit_size_;
  size_t row_stride_;
  Buffer<int16_t> rows_;
  // A new row takes the memory that was released last, which is the likeliest to be in the cache.
  std::vector<int16_t*> places_, free_;
  int released_ = 0, rows_done_ = 0, begun_ = 0;
  ShortLines lifted_;  // a low row between its vertical and its horizontal step
  std::array<Channel, kMaxComponents> channels_{};
  const Planes* planes_ = nullptr;  // during a push
  std::vector<int32_t> curve_;
  std::optional<Tetrix> tetrix_;
  int tetrix_lines_ = 0;
  uint32_t bits_seen_ = 0;
};

}  // namespace xs
