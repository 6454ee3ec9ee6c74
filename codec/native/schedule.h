// Where in the codestream each precinct may end, so that a constant-rate channel neither starves nor lags.
#pragma once

#include "codec/native/encoder.h"
#include "codec/native/geometry.h"

namespace xs {

// Precincts are numbered in codestream order. Offsets count from SOC.
class Schedule {
 public:
  struct Bounds {
    int64_t earliest, ideal, latest;  // the offset of the precinct's end
    int prefix;                       // the bytes of slice and codestream header before it
  };

  // Throws std::invalid_argument if the header's size cannot be met.
  Schedule(const Header& header, const Geometry& geometry, const EncoderOptions& options);

  const Bounds& operator[](int precinct) const { return bounds_[precinct]; }

  // The bytes are back on the ideal at the end of each segment of rows, and the rate control starts afresh.
  // So threads can code segments side by side, and give the same bytes as one thread.
  int segment_count() const { return segment_rows_.size() - 1; }
  int segment_row(int segment) const { return segment_rows_[segment]; }

  // A precinct is coded at the last moment: when the channel has sent the `offset` bytes before it. These
  // are the rows that have been transformed by then.
  int rows_seen(int row, int64_t offset) const;
  int most_rows_seen() const { return most_rows_seen_; }  // from the row being coded on

  double start_lines() const { return static_cast<double>(start_) / kTicks; }  // when the channel starts
  double design_lines() const { return static_cast<double>(latency_) / kTicks; }

 private:
  static constexpr int64_t kTicks = 256;  // to a line period

  void spread_bytes(const Geometry& geometry, int buffer_lines);
  void time_channel(const Geometry& geometry);
  int64_t sending_time(int64_t bytes) const;
  int64_t transformed_time(int row) const;

  const Header& header_;
  int rows_, lookahead_rows_, most_rows_seen_ = 1;
  std::vector<Bounds> bounds_;
  std::vector<int> segment_rows_;
  int64_t start_ = 0, latency_ = 0;
};

}  // namespace xs
