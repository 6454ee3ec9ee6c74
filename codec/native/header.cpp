#include "codec/native/header.h"

#include <cstdio>

#include "codec/native/geometry.h"
#include "codec/native/syntax.h"

namespace xs {
namespace {

using std::to_string;

std::string hex(uint64_t value) {
  char text[20];
  std::snprintf(text, sizeof text, "%04llX", static_cast<unsigned long long>(value));
  return text;
}

// The body of one marker segment, read field by field.
class Segment {
 public:
  Segment(Bytes body, size_t offset, const char* name) : body_(body), offset_(offset), name_(name) {}

  size_t size() const { return body_.size(); }

  void require(bool holds, const std::string& cause) const {
    if (!holds) throw CodestreamError(offset_ + field_ / 8, std::string(name_) + ": " + cause);
  }

  void require_size(size_t size) const {
    require(body_.size() == size, "holds " + to_string(body_.size()) + " bytes, not " + to_string(size));
  }

  int64_t take(int bits) {
    field_ = bit_;
    require(bit_ + bits <= 8 * body_.size(), "is too short");
    int64_t value = 0;
    for (; bits; --bits, ++bit_) value = value << 1 | (body_[bit_ / 8] >> (7 - bit_ % 8) & 1);
    return value;
  }

  int take(int bits, const char* field, int lowest, int highest) {
    const int64_t value = take(bits);
    if (value < lowest || value > highest) {
      const std::string range = to_string(lowest) + (lowest < highest ? " to " + to_string(highest) : "");
      require(false, std::string(field) + " is " + to_string(value) + "; supported: " + range);
    }
    return static_cast<int>(value);
  }

 private:
  Bytes body_;
  size_t offset_, bit_ = 0, field_ = 0;
  const char* name_;
};

void read_capabilities(Segment segment, Header& header) {
  for (size_t bit = 0; bit < 8 * segment.size(); ++bit) {
    if (!segment.take(1)) continue;
    if (bit < 1 || bit > 9 || bit == 7)
      segment.require(false, "the stream needs the unknown capability " + to_string(bit));
    header.temporal |= bit == 9;
  }
}

void read_picture_header(Segment segment, const Limits& limits, Header& header) {
  segment.require_size(24);
  header.codestream_size = segment.take(32);
  header.profile = segment.take(16);
  header.temporal |= header.profile == 0x4A45 || header.profile == 0x6A45;
  header.level = segment.take(16);
  header.width = segment.take(16, "the width", 2, 65535);
  header.height = segment.take(16, "the height", 1, 65535);
  header.column_unit = segment.take(16);
  header.slice_rows = segment.take(16, "the slice height", 1, 65535);
  header.component_count = segment.take(8, "the number of components", 1, kMaxComponents);
  segment.take(8, "the code group size", 4, 4);
  segment.take(8, "the significance group size", 8, 8);
  header.precision = segment.take(8, "the precision Bw", 8, 20);
  header.fraction_bits = segment.take(4, "the number of fraction bits Fq", 0, 8);
  header.raw_count_bits = segment.take(4, "the raw count size Br", 4, 5);
  segment.take(1, "the slice coding mode", 0, 0);
  segment.take(3, "the progression order", 0, 0);
  const int transform = segment.take(4, "the colour transform", 0, 3);
  segment.require(transform != 2, "colour transform 2 is reserved");
  header.colour_transform = static_cast<ColourTransform>(transform);
  header.levels_x = segment.take(4, "the number of horizontal levels", 1, 8);
  header.levels_y = segment.take(4, "the number of vertical levels", 0, std::min(header.levels_x, 2));
  header.long_headers = segment.take(1);
  header.raw_per_packet = segment.take(1);
  header.uniform = segment.take(2, "the quantiser", 0, 1);
  header.separate_signs = segment.take(2, "the sign mode", 0, 1);
  header.zero_runs = segment.take(2, "the run mode", 0, 1);

  const int width = header.plane_width(0), height = header.plane_height(0);
  if (std::max(width, height) > limits.max_side || int64_t{width} * height > limits.max_pixels) {
    segment.require(false, "a picture of " + to_string(width) + "x" + to_string(height) +
                               " is past the limits of " + to_string(limits.max_side) + " a side and " +
                               to_string(limits.max_pixels) + " pixels; raise them if it is genuine");
  }
}

void read_components(Segment segment, Header& header) {
  segment.require_size(2 * header.component_count);
  for (int c = 0; c < header.component_count; ++c) {
    const int depth = segment.take(8, "the bit depth", 8, std::min(header.precision, 16));
    segment.require(c == 0 || depth == header.depth, "components of different depths are not supported");
    header.depth = depth;
    Component& component = header.components[c];
    component.sx = segment.take(4, "the horizontal subsampling", 1, c ? 2 : 1);
    component.sy = segment.take(4, "the vertical subsampling", 1, header.levels_y ? component.sx : 1);
  }
}

void read_weights(Segment segment, std::vector<Weight>& weights) {
  segment.require(segment.size() % 2 == 0, "has an odd length");
  weights.resize(segment.size() / 2);
  for (Weight& weight : weights) {
    weight.gain = segment.take(8);
    weight.priority = segment.take(8);
  }
}

void read_refresh(Segment segment, Refresh& refresh) {
  segment.require(segment.size() % 2 == 0, "has an odd length");
  segment.take(8, "the run length Si", 8, 8);
  refresh.intra_fineness = static_cast<int>(segment.take(4) ^ 8) - 8;
  refresh.refresh_fineness = static_cast<int>(segment.take(4) ^ 8) - 8;
  segment.require(segment.size() > 2, "is too short");
  refresh.due.resize(segment.size() / 2 - 1);
  for (Refresh::Due& due : refresh.due)
    due = {static_cast<int>(segment.take(8)), static_cast<int>(segment.take(8))};
}

// The standard also lists the bands that 4:2:0 chroma lacks. The reference software does not.
void drop_missing_bands(Header& header) {
  const int types = header.levels_x + 2 * header.levels_y + 1;
  std::vector<Refresh::Due>& due = header.refresh.due;
  if (header.untransformed || std::ssize(due) != types * header.component_count) return;
  for (int b = due.size() - 1; b >= 0; --b) {
    const int deepest = b / header.component_count - (types - 3 * header.levels_y);
    if (header.components[b % header.component_count].sy > 1 && (deepest == 1 || deepest == 2))
      due.erase(due.begin() + b);
  }
}

void read_non_linearity(Segment segment, Header& header) {
  header.non_linearity = static_cast<NonLinearity>(segment.take(8, "the type", 1, 2));
  if (header.non_linearity == NonLinearity::kQuadratic) {
    segment.require_size(3);
    header.dc_offset = static_cast<int16_t>(segment.take(16));
    return;
  }
  segment.require_size(10);
  const int highest = (1 << header.precision) - 1;
  header.threshold1 = segment.take(32, "T1", 1, highest - 1);
  header.threshold2 = segment.take(32, "T2", header.threshold1 + 1, highest);
  header.slope_shift = segment.take(8, "E", 1, 4);
}

void read_tetrix(Segment segment, Header& header) {
  segment.require_size(2);
  segment.take(4);
  const int extent = segment.take(4);
  segment.require(extent == 0 || extent == 3, "Cf is " + to_string(extent) + "; supported: 0 and 3");
  header.tetrix_in_line = extent == 3;
  header.tetrix_e1 = segment.take(4, "e1", 0, 3);
  header.tetrix_e2 = segment.take(4, "e2", 0, 3);
}

void read_registration(Segment segment, Header& header) {
  segment.require_size(4 * header.component_count);
  if (!header.bayer()) return;
  std::array<int, kMaxComponents> sites{};
  for (int c = 0; c < header.component_count; ++c) {
    const int64_t x = segment.take(16), y = segment.take(16);
    segment.require(x % 32768 == 0 && y % 32768 == 0, "is none of the four Bayer patterns");
    sites[c] = static_cast<int>(x / 32768 + y / 32768 * 2);
  }
  using Sites = std::array<int, kMaxComponents>;
  segment.require(sites == Sites{0, 1, 2, 3} || sites == Sites{3, 1, 2, 0} || sites == Sites{1, 0, 3, 2} ||
                      sites == Sites{2, 0, 3, 1},
                  "is none of the four Bayer patterns");
  header.red_column = sites[0] & 1;
  header.red_row = sites[0] >> 1;
}

uint32_t flag(int marker) { return 1u << (marker - kSOC); }

// The rules that join several segments. `seen` has a flag for each segment read.
void check_whole(const Header& header, uint32_t seen) {
  const auto require = [&](bool holds, const std::string& cause) {
    if (!holds) throw CodestreamError(header.header_size, cause);
  };
  require(seen & flag(kCDT), "the header has no component table");
  require(seen & flag(kWGT), "the header has no weights table");
  require(header.bayer() == bool(seen & flag(kCTS)), "a CTS segment goes with Star-Tetrix, and only with it");
  require(!header.bayer() || seen & flag(kCRG), "Star-Tetrix needs a CRG segment");
  const int mixed = header.mixed_components();
  require(header.component_count >= mixed, "too few components for the colour transform");
  int sx = 1, sy = 1;
  for (int c = 0; c < header.component_count; ++c) {
    const Component& component = header.components[c];
    require(component.sx == 1 || (c >= mixed && c < header.component_count - header.untransformed),
            "component " + to_string(c) + " is subsampled, which its transforms do not allow");
    sx = std::max(sx, component.sx);
    sy = std::max(sy, component.sy);
  }
  const int last_column = (header.width - 1) % column_width(header) + 1;
  require(last_column >= sx << header.levels_x && header.height >= sy << header.levels_y,
          "the picture or its last column is too small for its wavelet levels");
  require(static_cast<int>(header.weights.size()) == count_bands(header),
          to_string(header.weights.size()) + " weights for " + to_string(count_bands(header)) + " bands");
  require(header.refresh_weights.empty() || header.refresh_weights.size() == header.weights.size(),
          "the two weights tables differ in length");
  require(header.refresh.due.empty() || header.refresh.due.size() == header.weights.size(),
          "the refresh pattern does not list every band once");
  require(std::ranges::all_of(header.refresh.due,
                              [](Refresh::Due due) { return due.log_period >= 1 && due.log_period <= 7; }),
          "a refresh period Sh is outside 1 to 7");
  require(!header.codestream_size || header.codestream_size >= Geometry(header).smallest_codestream(),
          "the stated " + to_string(header.codestream_size) + " bytes cannot hold a picture of " +
              to_string(header.width) + "x" + to_string(header.height));
}

void read_table(int marker, Bytes body, size_t offset, Header& header) {
  switch (marker) {
    case kCDT:
      return read_components({body, offset, "component table"}, header);
    case kWGT:
      return read_weights({body, offset, "weights table"}, header.weights);
    case kWGR:
      return read_weights({body, offset, "refresh weights"}, header.refresh_weights);
    case kTPC:
      return read_refresh({body, offset, "refresh pattern"}, header.refresh);
    case kNLT:
      return read_non_linearity({body, offset, "non-linearity"}, header);
    case kCTS:
      return read_tetrix({body, offset, "colour transform"}, header);
    case kCRG:
      return read_registration({body, offset, "component registration"}, header);
    case kCWD:
      header.untransformed =
          Segment(body, offset, "decomposition").take(8, "Sd", 0, header.component_count - 1);
  }
}

}  // namespace

std::optional<Header> parse_header(Bytes data, const Limits& limits) {
  if (data.size() < kMarkerSize) return {};
  if (read_big_endian(data.data(), 2) != kSOC) {
    throw CodestreamError(0, "not a JPEG XS codestream: it does not start with FF10");
  }
  Header header;
  uint32_t seen = 0;
  size_t at = kMarkerSize;
  for (int index = 0;; ++index) {
    if (data.size() < at + kMarkerSize) return {};
    const int marker = read_big_endian(&data[at], 2);
    if (index < 2) {
      if (marker != (index ? kPIH : kCAP)) {
        throw CodestreamError(at, "marker " + hex(marker) + " where " + (index ? "PIH" : "CAP") + " belongs");
      }
    } else if (marker == kSLH || marker == kSLI) {
      header.temporal |= marker == kSLI;
      break;
    } else if (marker < kCDT || marker > kWGR) {
      throw CodestreamError(at, "unknown marker " + hex(marker));
    } else if (marker != kCOM && seen & flag(marker)) {
      throw CodestreamError(at, "marker " + hex(marker) + " is repeated");
    }
    if (data.size() < at + 4) return {};
    const size_t length = read_big_endian(&data[at + 2], 2);
    if (length < 2) throw CodestreamError(at + 2, "a segment length of " + to_string(length));
    if (at + length > kMaxHeaderSize) throw CodestreamError(at, "the header is longer than 1 MiB");
    if (data.size() < at + 2 + length) return {};
    const Bytes body = data.subspan(at + 4, length - 2);
    if (index == 0) {
      read_capabilities({body, at + 4, "capabilities"}, header);
    } else if (index == 1) {
      read_picture_header({body, at + 4, "picture header"}, limits, header);
    } else {
      seen |= flag(marker);
      read_table(marker, body, at + 4, header);
    }
    at += 2 + length;
  }
  header.header_size = at;
  drop_missing_bands(header);
  check_whole(header, seen);
  return header;
}

Header parse_header_segment(Bytes data, const Limits& limits) {
  std::vector<uint8_t> closed(data.begin(), data.end());
  closed.insert(closed.end(), {kSLH >> 8, kSLH & 0xFF});
  const std::optional<Header> header = parse_header(closed, limits);
  if (!header) throw CodestreamError(data.size(), "the data ends inside the header");
  return *header;
}

}  // namespace xs
