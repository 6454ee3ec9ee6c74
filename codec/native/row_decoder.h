// Decodes consecutive precincts, from bytes to lines. Each thread has one.
#pragma once

#include "codec/native/framing.h"
#include "codec/native/precinct_reader.h"

namespace xs {

class RowDecoder {
 public:
  RowDecoder(const Header& header, const Geometry& geometry, const Kernels& kernels, int reduction)
      : writer(header, geometry, kernels, reduction),
        header_(header),
        geometry_(geometry),
        synthesis_(header, geometry, kernels, reduction, writer),
        reader_(header, geometry, kernels, reduction) {}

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
        check_slice_header(rest, row / header_.slice_rows, offset);
        offset += kSliceHeaderSize;
        between_slices_ = false;
        continue;
      }
      const std::optional<size_t> size = precinct_size(header_, rest, offset);
      if (!size) break;
      // The next precinct's lengths lead from one to another, which the processor cannot foresee.
      for (size_t at = *size; at < std::min(2 * *size, rest.size()); at += 64)
        __builtin_prefetch(&rest[at], 0, 2);
      reader_.read(rest.first(*size), offset, row, column_, synthesis_);
      offset += *size;
      if (++column_ < geometry_.columns) continue;
      column_ = 0;
      synthesis_.push_row(row++);
      between_slices_ = row % header_.slice_rows == 0;
    }
    return offset - began;
  }

  // Takes the rows up to `end` as empty.
  void skip(int end, size_t at) {
    for (; row < end; ++row) {
      synthesis_.clear_row(row);
      synthesis_.push_row(row);
    }
    expect_slice(at);
  }

  bool between_slices() const { return between_slices_; }

  SampleWriter writer;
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
  bool between_slices_ = true;
};

}  // namespace xs
