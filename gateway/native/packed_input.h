// v210 or UYVY from a file or a pipe, line by line.
#pragma once

#include <atomic>

#include "gateway/native/row_reader.h"
#include "gateway/native/source_phase.h"
#include "transport/native/packed_rows.h"

namespace gateway {

struct PackedInputOptions {
  transport::Packing packing = transport::Packing::kV210;
  int width = 0, height = 0;  // of a frame
  int depth = 10;             // that the lines are given
  transport::Rate rate;       // frames
  int fields = 1;
  bool bottom_first = false, segmented = false;
  int step = 8;          // the most lines that are handed over at a time
  bool coded = true;     // the lines go to an encoder
  bool may_jump = true;  // as in SourcePhase
};

// Lines are given at the raster's pace, or as they come if that is later. A file's frames lie on the epoch's
// grid, and a pipe's follow their arrivals.
class PackedInput final : public LineSource {
 public:
  PackedInput(int pipe, const PackedInputOptions& options, std::shared_ptr<ThreadGroup> threads);

  bool push(Bytes frame) { return reader_.push(frame); }
  void close() { reader_.close(); }

  std::optional<Lines> next(Nanos deadline) override;
  void make_lasting(bool lasting) override { wants_lasting_ = lasting; }
  bool ended() const override { return ended_; }

  RowReader::Outcome outcome() const { return reader_.outcome(); }
  uint64_t stalls() const { return stalls_; }  // times that it fell so far behind that it began afresh

 private:
  void time_frame(const RowReader::Rows& rows);
  xs::Planes room_for_lines();
  Nanos due(int field, int lines) const;

  const PackedInputOptions options_;
  const int picture_height_;
  transport::RowPacker packer_;
  RowReader reader_;
  Buffer samples_;
  bool wants_lasting_ = false, lasting_ = false;
  std::atomic<bool> ended_ = false;
  std::atomic<uint64_t> stalls_ = 0;

  int64_t frames_ = 0;
  int64_t slot_ = -1;  // the frame's number on the epoch's grid
  SourcePhase phase_;
  Nanos clock_steps_ = 0;
  Nanos allowance_ = 0;  // by which lines may be given early: evening out is only for an encoder
  bool timed_ = false;
  int field_ = 0, line_ = 0;
};

}  // namespace gateway
