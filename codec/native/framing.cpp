#include "codec/native/framing.h"

#include <cstring>

#include "codec/native/buffer.h"
#include "codec/native/geometry.h"
#include "codec/native/temporal_syntax.h"

namespace xs {
namespace {

// Whether `data` starts with a whole precinct that could open a slice: no prediction, and packets that fit.
bool opens_slice(const Header& header, const Precinct& precinct, bool temporal, Bytes data) {
  size_t at = precinct_header_size(header, temporal);
  if (data.size() < at) return false;
  const size_t length = read_big_endian(data.data(), 3), end = at + length;
  if (length > kMaxPrecinctLength || end > data.size() || data[3] > kMaxQuantisation) return false;
  const int bands = header.weights.size();
  const uint8_t* const modes = data.data() + temporal * kMemoryFieldsSize;
  for (int band = 0; band < bands; ++band) {
    if (band_mode(modes, band) & kPredicted) return false;
  }
  const PacketSyntax syntax(header);
  for (const Packet& packet : precinct.packets) {
    if (at + syntax.size() > end) return false;
    const PacketHeader sizes = syntax.read(&data[at]);
    int flags = 0, run_flags = 0;
    for (const BandLine& line : packet.lines) {
      const int units = precinct.parts[line.band].units;
      if (!sizes.raw && band_mode(modes, line.band) & kSignificance) flags += units;
      if (temporal && temporal_mode(data.data(), bands, line.band) == kFlagged) run_flags += units;
    }
    if (!flags && !sizes.count_size) return false;
    at += syntax.size() + divide_up(run_flags, 8) + divide_up(flags, 8) + sizes.count_size + sizes.data_size +
          (header.separate_signs ? sizes.sign_size : 0);
  }
  return at <= end;
}

}  // namespace

bool check_slice_header(const Header& header, Bytes data, int slice, size_t offset) {
  const bool temporal = header.temporal && data[1] == (kSLI & 0xFF);
  if (read_big_endian(data.data(), kSliceHeaderSize) != slice_header(slice, temporal)) {
    throw CodestreamError(offset, "the header of slice " + std::to_string(slice) + " is missing or damaged");
  }
  return temporal;
}

void check_end(Bytes data, size_t offset) {
  if (read_big_endian(data.data(), kMarkerSize) != kEOC) {
    throw CodestreamError(offset, "the end marker is missing after the last slice");
  }
}

std::optional<size_t> precinct_size(const Header& header, bool temporal, Bytes data, size_t offset) {
  if (data.size() < 3) return {};
  const size_t length = read_big_endian(data.data(), 3),
               size = precinct_header_size(header, temporal) + length;
  if (length == 0 || length > kMaxPrecinctLength ||
      (header.codestream_size && size > header.codestream_size)) {
    throw CodestreamError(offset, "an impossible precinct length of " + std::to_string(length));
  }
  if (size > data.size()) return {};
  return size;
}

std::optional<size_t> slice_size(const Header& header, Bytes data, int slice, size_t offset) {
  if (data.size() < kSliceHeaderSize) return {};
  const bool temporal = check_slice_header(header, data, slice, offset);
  const int rows = std::min(header.slice_rows, header.row_count() - slice * header.slice_rows);
  size_t at = kSliceHeaderSize;
  for (int64_t left = int64_t{rows} * divide_up(header.width, column_width(header)); left > 0; --left) {
    const std::optional<size_t> size = precinct_size(header, temporal, data.subspan(at), offset + at);
    if (!size) return {};
    at += *size;
  }
  return at;
}

std::optional<size_t> codestream_size(const Header& header, Bytes data) {
  // Lcod is not trusted: the lengths inside must be walked to know that it is true.
  size_t at = header.header_size;
  if (data.size() < at) return {};
  for (int slice = 0; slice < header.slice_count(); ++slice) {
    const std::optional<size_t> size = slice_size(header, data.subspan(at), slice, at);
    if (!size) return {};
    at += *size;
  }
  if (data.size() < at + kMarkerSize) return {};
  check_end(data.subspan(at), at);
  return at + kMarkerSize;
}

std::optional<SliceStart> find_slice(const Header& header, Bytes data, int first_slice) {
  std::optional<Geometry> geometry;
  for (size_t at = 0; at + kSliceHeaderSize <= data.size(); ++at) {
    const void* found = std::memchr(&data[at], 0xFF, data.size() - kSliceHeaderSize + 1 - at);
    if (!found) break;
    at = static_cast<const uint8_t*>(found) - data.data();
    const uint64_t bits = read_big_endian(&data[at], kSliceHeaderSize);
    const int slice = bits & 0xFFFF;
    const bool temporal = header.temporal && data[at + 1] == (kSLI & 0xFF);
    if (bits != slice_header(slice, temporal) || slice < first_slice || slice >= header.slice_count())
      continue;
    if (!geometry) geometry.emplace(header);
    const Precinct& precinct = geometry->precinct(slice * header.slice_rows, 0);
    if (opens_slice(header, precinct, temporal, data.subspan(at + kSliceHeaderSize)))
      return SliceStart{at, slice};
  }
  return {};
}

}  // namespace xs
