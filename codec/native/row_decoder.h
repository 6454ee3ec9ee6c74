// Decodes consecutive precincts, from bytes to lines. Each thread has one.
#pragma once

#include "codec/native/framing.h"
#include "codec/native/precinct_reader.h"
#include "codec/native/still_synthesis.h"

namespace xs {

class RowDecoder {
 public:
  RowDecoder(const Header& header, const Geometry& geometry, const Kernels& kernels,
             const DecoderOptions& options)
      : writer(header, geometry, kernels, options.reduction),
        header_(header),
        geometry_(geometry),
        makes_samples_(options.makes_samples),
        synthesis_(header, geometry, kernels, options.reduction, writer),
        reader_(header, geometry, kernels, options.reduction) {
    if (header.temporal) temporal.emplace(header, geometry, kernels, options.reduction, synthesis_);
    if (StillSynthesis::suits(header, options))
      still_.emplace(header, geometry, *temporal, synthesis_, writer);
  }

  void start(int slice, size_t at) {
    row = slice * header_.slice_rows;
    writer.start(row * header_.row_lines());
    synthesis_.start(row, header_.width);
    if (still_) still_->start(row);
    expect_slice(at);
  }

  // Decodes what is whole in `data`, up to row `end`, and returns the bytes used.
  size_t feed(Bytes data, int end) {
    const size_t began = offset;
    if (temporal) temporal->own_rows_before(end);
    while (row < end) {
      const Bytes rest = data.subspan(offset - began);
      if (between_slices_) {
        if (rest.size() < kSliceHeaderSize) break;
        temporal_slice_ = check_slice_header(header_, rest, row / header_.slice_rows, offset);
        offset += kSliceHeaderSize;
        between_slices_ = false;
        continue;
      }
      const std::optional<size_t> size = precinct_size(header_, temporal_slice_, rest, offset);
      if (!size) break;
      // The next precinct's lengths lead from one to another, which the processor cannot foresee.
      for (size_t at = *size; at < std::min(2 * *size, rest.size()); at += 64)
        __builtin_prefetch(&rest[at], 0, 2);
      reader_.read(rest.first(*size), offset, row, column_, synthesis_,
                   temporal_slice_ ? &temporal->runs : nullptr);
      if (temporal)
        note(column_,
             temporal_slice_ ? temporal->reconstruct(rest, row, column_) : temporal->clear(row, column_));
      offset += *size;
      if (++column_ < geometry_.columns) continue;
      column_ = 0;
      push_row();
      ++row;
      between_slices_ = row % header_.slice_rows == 0;
    }
    return offset - began;
  }

  // Takes the rows up to `end` as empty, or as unchanged if there is a frame buffer.
  void skip(int end, size_t at) {
    for (; row < end; ++row) {
      synthesis_.clear_row(row);
      for (int column = 0; temporal && column < geometry_.columns; ++column)
        note(column, temporal->conceal(row, column));
      push_row();
    }
    expect_slice(at);
  }

  bool between_slices() const { return between_slices_; }
  bool in_temporal_slice() const { return temporal_slice_; }

  SampleWriter writer;
  std::optional<TemporalDecoder> temporal;
  int row = 0;
  size_t offset = 0;

 private:
  void note(int column, Cells changed) {
    changed_ = changed;
    if (makes_samples_ && !still_) temporal->fill(row, column, ~Cells{0});
  }

  void push_row() {
    if (makes_samples_) still_ ? still_->push_row(row, changed_) : synthesis_.push_row(row);
  }

  void expect_slice(size_t at) {
    offset = at;
    column_ = 0;
    between_slices_ = true;
  }

  const Header& header_;
  const Geometry& geometry_;
  const bool makes_samples_;
  Synthesis synthesis_;
  PrecinctReader reader_;
  std::optional<StillSynthesis> still_;
  Cells changed_ = 0;
  int column_ = 0;
  bool between_slices_ = true, temporal_slice_ = false;
};

}  // namespace xs
