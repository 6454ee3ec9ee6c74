#include "codec/native/splice.h"

#include "codec/native/framing.h"
#include "codec/native/kernels/dispatch.h"
#include "codec/native/precinct_writer.h"

namespace xs {

namespace {

constexpr int kSketchWidth = 480;

// Without the size, the sublevel, the frame buffer level and the refresh pattern, and with our Rm.
std::vector<uint8_t> plain_header(Bytes bytes, size_t& size_field) {
  bytes = bytes.first(parse_header_segment(bytes, {1 << 17, INT64_MAX}).header_size);
  std::vector<uint8_t> out(bytes.begin(), bytes.begin() + kMarkerSize);
  for (size_t at = kMarkerSize, size; at < bytes.size(); at += size) {
    const int marker = read_big_endian(&bytes[at], 2);
    size = kMarkerSize + read_big_endian(&bytes[at + 2], 2);
    if (marker != kTPC) out.insert(out.end(), &bytes[at], &bytes[at] + size);
    if (marker != kPIH) continue;
    size_field = out.size() - size + 4;
    uint8_t* const level = write_big_endian(&out[size_field], 0, 4) + 2;
    level[0] &= 0xFC;
    level[1] = 0;
    out.back() = (out.back() & 0xFC) | 1;
  }
  return out;
}

// `values(row, column, layout, out)` writes as much of a precinct as is not zero.
template <typename Values>
std::vector<uint8_t> write_picture(Bytes header_bytes, TemporalMode mode, Values values) {
  size_t size_field = 0;
  std::vector<uint8_t> out = plain_header(header_bytes, size_field);
  Header header = parse_header_segment(out, {1 << 17, INT64_MAX});
  header.temporal = true;  // some streams show it only by their slices' markers
  const Geometry geometry(header);
  const Kernels& kernels = active_kernels();
  PrecinctWriter writer(header, geometry, kernels);
  Runs runs(geometry);
  std::ranges::fill(runs.modes, mode);
  Buffer<int16_t> coefficients(geometry.precinct(0, 0).units * kUnitSize + kSlack);
  Buffer<int16_t> known(coefficients.size());
  Buffer<uint8_t> counts(geometry.precinct(0, 0).units * kUnitGroups + 2 * kSlack);

  const auto extend = [&](size_t size) {
    out.resize(out.size() + size);
    return &out[out.size() - size];
  };
  for (int row = 0; row < geometry.rows; ++row) {
    if (row % header.slice_rows == 0)
      write_big_endian(extend(kSliceHeaderSize), slice_header(row / header.slice_rows, true),
                       kSliceHeaderSize);
    for (int column = 0; column < geometry.columns; ++column) {
      const Precinct& layout = geometry.precinct(row, column);
      values(row, column, layout, std::span(known).first(layout.units * kUnitSize));
      std::ranges::fill(coefficients, 0);
      for (const BandPart& part : layout.parts) {
        for (int line = 0; line < part.lines; ++line) {
          const size_t at = part.unit(line) * kUnitSize;
          std::ranges::transform(std::span(known).subspan(at, part.width), &coefficients[at],
                                 [](int16_t value) { return std::max<int16_t>(value, -INT16_MAX); });
        }
      }
      kernels.count(coefficients.data(), layout.units, counts.data());
      const size_t size =
          writer.attempt({&layout, row, column, coefficients.data(), counts.data(), &runs}, 0);
      if (size == PrecinctWriter::kUnfit)
        throw std::invalid_argument("the picture is too wide to be sent whole");
      writer.commit(column, size, extend(size));
    }
  }
  write_big_endian(extend(kMarkerSize), kEOC, kMarkerSize);
  write_big_endian(&out[size_field], out.size(), 4);
  return out;
}

}  // namespace

std::vector<uint8_t> whole_picture(Bytes header_bytes, const FrameBuffer& frame) {
  return write_picture(header_bytes, kAllIntra,
                       [&](int row, int column, const Precinct& layout, std::span<int16_t> out) {
                         frame.at(row, column).read(layout, out);
                       });
}

std::vector<uint8_t> unchanged_picture(Bytes header_bytes) {
  return write_picture(header_bytes, kAllAsk, [](int, int, const Precinct&, std::span<int16_t>) {});
}

Sketch::Sketch(Bytes header_bytes, const Header& header, const FrameBuffer& frame)
    : header_bytes_(header_bytes.begin(), header_bytes.end()) {
  const Geometry geometry(header);
  const int reduction = (header.width >= 2 * kSketchWidth) + (header.width >= 4 * kSketchWidth);
  columns_ = geometry.columns;
  for (size_t b = 0; b < geometry.bands.size(); ++b) {
    if (geometry.bands[b].type > 0 && geometry.bands[b].level_x <= reduction) break;
    stride_ = geometry.precinct(0, 0).parts[b].unit(geometry.bands[b].lines) * kUnitSize;
  }
  values_.resize(stride_ * geometry.rows * columns_);
  for (int index = 0; index < geometry.rows * columns_; ++index) {
    const int row = index / columns_, column = index % columns_;
    frame.at(row, column).read(geometry.precinct(row, column), {&values_[index * stride_], stride_});
  }
}

std::vector<uint8_t> Sketch::picture() const {
  return write_picture(header_bytes_, kAllIntra,
                       [&](int row, int column, const Precinct&, std::span<int16_t> out) {
                         std::copy_n(&values_[(row * columns_ + column) * stride_],
                                     std::min(stride_, out.size()), out.begin());
                       });
}

bool may_predict(const Header& header, Bytes data) {
  if (!header.temporal) return false;
  const int bands = header.weights.size();
  bool temporal = false;
  // A precinct never starts with FF, and a slice header always does.
  for (size_t at = header.header_size; at + kSliceHeaderSize <= data.size();) {
    if (data[at] == 0xFF) {
      if (read_big_endian(&data[at], 2) == kEOC) break;
      temporal = read_big_endian(&data[at], 2) == kSLI;
      at += kSliceHeaderSize;
      continue;
    }
    const std::optional<size_t> size = precinct_size(header, temporal, data.subspan(at), at);
    if (!size) break;
    for (int band = 0; temporal && band < bands; ++band) {
      if (temporal_mode(&data[at], bands, band) >= kAllAsk) return true;
    }
    at += *size;
  }
  return false;
}

}  // namespace xs
