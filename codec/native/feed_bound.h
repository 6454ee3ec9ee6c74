// How much output a feed can give, for callers that allocate it feed by feed.
#pragma once

#include "codec/native/buffer.h"
#include "codec/native/decoder.h"
#include "codec/native/geometry.h"
#include "codec/native/syntax.h"
#include "codec/native/tetrix.h"

namespace xs {

// A precinct never starts with FF, and a slice header always does.
inline int count_precincts(const Header& header, bool temporal, Bytes data) {
  int count = 0;
  for (size_t at = 0; at + 3 <= data.size();) {
    if (data[at] == 0xFF) temporal = read_big_endian(&data[at], 2) == kSLI;
    count += data[at] != 0xFF;
    at += data[at] == 0xFF ? kSliceHeaderSize
                           : precinct_header_size(header, temporal) + read_big_endian(&data[at], 3);
  }
  return std::min(count, 1 << 24);
}

// The rows of each plane that feeding `data` could finish, at most.
inline std::vector<int> rows_within(const Decoder& decoder, int reduction, Bytes data) {
  const Header& header = decoder.header();
  const int rows = count_precincts(header, decoder.in_temporal_slice(), data) /
                   divide_up(header.width, column_width(header));
  const int lines = (rows + 2) * header.row_lines() + (Tetrix::delay(header) << reduction);
  std::vector<int> counts;
  for (int p = 0; p < header.plane_count(); ++p) {
    const int left = header.plane_height(p, reduction) - decoder.rows_ready(p);
    counts.push_back(std::min(Header::reduced(lines, reduction) << header.bayer(), left));
  }
  return counts;
}

}  // namespace xs
