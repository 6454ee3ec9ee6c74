// The end of decoding: the inverse colour transform, and samples into the caller's planes.
#pragma once

#include "codec/native/decoder.h"
#include "codec/native/geometry.h"
#include "codec/native/lines.h"
#include "codec/native/tetrix.h"

namespace xs {

// Rows are those of the output, which may be reduced.
class SampleWriter {
 public:
  SampleWriter(const Header& header, const Geometry& geometry, const Kernels& kernels, int reduction);

  // The next rows are those from `line` of the full picture on.
  void start(int line);
  void set_output(const Planes& output) { output_ = output; }
  RowAhead row_ahead(int component, int y) const {
    return tetrix_ ? RowAhead{} : RowAhead{output_[component].address(y), header_.sample_size()};
  }
  // Leaves these lines of the full picture as the output has them.
  void hide(LineRange lines) { hidden_.push_back(lines); }
  bool hides(LineRange lines) const;  // any of them

  // For a transform that leaves out columns and rows. While it is muted, all lines are hidden.
  void narrow_to(int width);
  void move_to(int component, int y) { channels_[component].written = channels_[component].drained = y; }
  void mute(bool muted) { muted_ = muted; }

  // If so, the wavelet writes samples to samples(); otherwise it writes values to values().
  bool direct(int component) const { return channels_[component].direct; }
  void* samples(int plane, int y);
  int32_t* values(int component, int y) { return channels_[component].queue[y]; }
  void mark_written(int component, int y) { channels_[component].written = y + 1; }

  // Turns the values that all components have reached into samples.
  void drain();
  int rows_ready(int plane) const;

 private:
  struct Channel {
    int width, height;
    bool direct;
    ValueLines queue;
    int written, drained;
  };

  void drain_mixed(int y);
  void drain_bayer(int y);
  void store(int plane, int y, const int32_t* values, int width);

  const Header& header_;
  const Kernels& kernels_;
  int reduction_;
  Planes output_;
  std::array<Channel, kMaxComponents> channels_{};
  std::vector<LineRange> hidden_;
  bool muted_ = false;
  Buffer<uint8_t> discarded_;
  std::optional<Tetrix> tetrix_;
  int tetrix_lines_ = 0;
};

}  // namespace xs
