// The inverse wavelet of a TDC picture. Where no coefficient has changed, samples are copied from the last.
#pragma once

#include "codec/native/temporal_decoder.h"

namespace xs {

class StillSynthesis {
 public:
  static bool suits(const Header& header, const DecoderOptions& options) {
    return header.temporal && Windows::suit(header) && options.makes_samples && options.reduction == 0;
  }
  StillSynthesis(const Header& header, const Geometry& geometry, TemporalDecoder& temporal,
                 Synthesis& synthesis, SampleWriter& writer);

  void start(int row);
  // In place of TemporalDecoder::fill() and Synthesis::push_row().
  void push_row(int row, Cells changed);

 private:
  // The rows of a plane that the rows of precincts before `row` complete.
  int rows_before(int plane, int row) const;
  bool hides_any(int row) const;
  void go_back(int row);
  void transform(int row);
  void complete_lines(int row, Cells made, Cells keep);

  const Header& header_;
  const Geometry& geometry_;
  TemporalDecoder& temporal_;
  Synthesis& synthesis_;
  SampleWriter& writer_;
  Windows windows_;
  int first_row_ = 0;
  bool interrupted_ = true;
  std::array<Cells, 2> changed_above_{};
};

}  // namespace xs
