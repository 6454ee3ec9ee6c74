// Codes a run of segments, from lines to bytes. Each thread has one.
#pragma once

#include "codec/native/analysis.h"
#include "codec/native/rate_control.h"
#include "codec/native/temporal_rows.h"

namespace xs {

// What the threads of an encoder share.
struct EncoderSetup {
  EncoderSetup(Bytes header_segment, const EncoderOptions& encoder_options);

  std::vector<uint8_t> header_bytes;
  Header header;
  EncoderOptions options;
  const Kernels& kernels;
  Geometry geometry;
  Schedule schedule;
};

class RowEncoder {
 public:
  RowEncoder(const EncoderSetup& setup, History* history);  // with a history only for temporal coding

  // Will code the segments from `first` up to `end`, noting in `slice_ends` where each slice ends.
  void start(int first, int end, size_t offset, size_t* slice_ends);

  int next_line() const { return line_; }
  bool done() const { return next_ == end_; }
  int slices_done() const;
  uint32_t bits_seen() const { return temporal_ ? temporal_->bits_seen() : analysis_.bits_seen(); }

  // Takes the lines up to `end`, or as many as its segments need. Returns the bytes written. Unless the
  // lines stay where they are until the next push, it copies those that it still needs.
  size_t push(const Planes& planes, int end, uint8_t* out, bool lines_stay = false);

 private:
  void take_line(const Planes& planes);
  void admit_row(int row);
  void limit_magnitudes(int16_t* coefficients, int row) const;
  void start_segment(int segment);
  size_t code_precinct(int seen, uint8_t* out);

  const EncoderSetup& setup_;
  const int columns_, kept_rows_;
  Analysis analysis_;
  RateControl control_;
  PrecinctWriter writer_;
  const size_t slot_units_;
  Buffer<uint8_t> counts_;
  Buffer<int16_t> column_coefficients_;  // only if there are several columns
  History* const history_;
  std::optional<TemporalRows> temporal_;
  int line_ = 0, rows_admitted_ = 0, segment_ = 0;
  int next_ = 0, end_ = 0;  // precincts
  size_t offset_ = 0;
  size_t* slice_ends_ = nullptr;
};

}  // namespace xs
