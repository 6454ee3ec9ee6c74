// Decodes consecutive precincts, from bytes to lines. Each thread has one.
#pragma once

#include "codec/native/framing.h"
#include "codec/native/precinct_reader.h"
#include "codec/native/temporal_decoder.h"

namespace xs {

class RowDecoder {
 public:
  RowDecoder(const Header& header, const Geometry& geometry, const Kernels& kernels, int reduction)
      : writer(header, geometry, kernels, reduction),
        header_(header),
        geometry_(geometry),
        synthesis_(header, geometry, kernels, reduction, writer),
        reader_(header, geometry, kernels, reduction) {
    if (header.temporal) temporal.emplace(header, geometry, kernels, reduction);
  }

  void start(int slice, size_t at) {
    row = slice * header_.slice_rows;
    writer.start(row * header_.row_lines());
    synthesis_.start(row);
    expect_slice(at);
  }

  // Decodes what is whole in `data`, up to row `end`, and returns the bytes used.
  size_t feed(Bytes data, int end) {
    const size_t began = offset;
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
        temporal_slice_ ? temporal->reconstruct(rest, row, column_, synthesis_)
                        : temporal->clear(row, column_);
      offset += *size;
      if (++column_ < geometry_.columns) continue;
      column_ = 0;
      if (makes_samples) synthesis_.push_row(row);
      ++row;
      between_slices_ = row % header_.slice_rows == 0;
    }
    return offset - began;
  }

  // Takes the rows up to `end` as empty, or as unchanged if there is a frame buffer.
  void skip(int end, size_t at) {
    for (; row < end; ++row) {
      synthesis_.clear_row(row);
      if (temporal) temporal->conceal(row, synthesis_);
      if (makes_samples) synthesis_.push_row(row);
    }
    expect_slice(at);
  }

  bool between_slices() const { return between_slices_; }
  bool in_temporal_slice() const { return temporal_slice_; }

  SampleWriter writer;
  std::optional<TemporalDecoder> temporal;
  bool makes_samples = true;
  int row = 0;
  size_t offset = 0;

 private:
  void expect_slice(size_t at) {
    offset = at;
    column_ = 0;
    between_slices_ = true;
  }

  const Header& header_;
  const Geometry& geometry_;
  Synthesis synthesis_;
  PrecinctReader reader_;
  int column_ = 0;
  bool between_slices_ = true, temporal_slice_ = false;
};

}  // namespace xs
