#include "tests/fuzz/native/codestreams.h"

#include <bit>

#include "codec/native/encoder.h"
#include "codec/native/geometry.h"
#include "codec/native/syntax.h"
#include "tests/codec/native/exercise.h"

namespace fuzz {
namespace {

using xs::ColourTransform;
using xs::Header;
using xs::NonLinearity;

constexpr int kLeastTemporalLevels = 3;  // of our encoder; mutations reach the others

void choose_components(Header& header, Random& random) {
  const int sampling = random.below(header.temporal ? 7 : 8);
  header.component_count = sampling == 0 ? 1 : sampling >= 6 ? 4 : 3;
  if (sampling >= 1 && sampling <= 3)
    header.components[1] = header.components[2] = {2, sampling == 3 ? 2 : 1};
  if (sampling == 5) header.colour_transform = ColourTransform::kReversible;
  if (sampling == 7) header.colour_transform = ColourTransform::kStarTetrix;
  header.untransformed = sampling == 7 || (sampling == 6 && !header.temporal && random.one_in(2));
}

Header choose_header(const Wanted& wanted, Random& random) {
  Header header;
  header.temporal = wanted.temporal;
  choose_components(header, random);
  const auto [sx, sy] = header.components[1];
  header.width = sx * random.between(4, std::min(random.pick({12, 24, 48, 300}), wanted.pixels / 4 / sx));
  if (header.temporal) header.width = std::max(header.width, sx << kLeastTemporalLevels);
  if (wanted.wide) header.width = sx * random.between(200, 520);
  header.height = sy * random.between(2, std::clamp(wanted.pixels / header.width / sy, 2, 48));
  const auto most_levels = [](int length) { return static_cast<int>(std::bit_width(unsigned(length))) - 1; };
  header.levels_x = random.between(header.temporal ? kLeastTemporalLevels : 1,
                                   std::min(most_levels(header.width / sx), header.temporal ? 5 : 6));
  header.levels_y = random.between(sy - 1, std::min({header.levels_x, most_levels(header.height / sy), 2}));
  header.slice_rows = random.pick({1, 1, 2, 4});
  header.column_unit = !header.temporal && random.one_in(4) ? random.between(1, 2) : 0;
  header.depth = random.pick({8, 10, 10, 12});
  header.precision = 20, header.fraction_bits = 8;
  if (!header.temporal && random.one_in(6)) {
    header.raw_count_bits = random.between(4, 5);
    if (header.raw_count_bits == 5 && !header.column_unit) header.depth = random.pick({header.depth, 14, 16});
    header.precision = header.depth, header.fraction_bits = 0;
  } else if (!header.temporal && header.colour_transform != ColourTransform::kReversible &&
             random.one_in(6)) {
    header.precision = 18, header.fraction_bits = 6;
    header.non_linearity = static_cast<NonLinearity>(random.between(1, 2));
  } else if (random.one_in(8)) {
    header.depth = 16;
  }
  return header;
}

Buffer write_header(const Header& header, Random random) {
  Buffer out{0xFF, 0x10};
  const auto put = [&](uint64_t value, int bytes) {
    out.resize(out.size() + bytes);
    xs::write_big_endian(&out[out.size() - bytes], value, bytes);
  };
  const auto begin = [&](int marker, int size) { put(marker, 2), put(size + 2, 2); };
  begin(xs::kCAP, 2), put(header.temporal ? 0xC0 : 0, 2);
  begin(xs::kPIH, 24), put(header.codestream_size, 4), put(0, 4);
  for (const int field : {header.width, header.height, header.column_unit, header.slice_rows}) put(field, 2);
  for (const int field :
       {header.component_count, 4, 8, header.precision, header.fraction_bits << 4 | header.raw_count_bits,
        static_cast<int>(header.colour_transform), header.levels_x << 4 | header.levels_y})
    put(field, 1);
  put((random.byte() & (header.fraction_bits ? 0xD4 : 0xC4)) | 1, 1);  // Lh, Rl, Qpih and Fs
  begin(xs::kCDT, 2 * header.component_count);
  for (const auto [sx, sy] : std::span(header.components).first(header.component_count))
    put(header.depth, 1), put(sx << 4 | sy, 1);
  const int bands = xs::count_bands(header);
  for (const int table : {xs::kWGT, xs::kWGR}) {
    if (table == xs::kWGR && !(header.temporal && random.one_in(3))) continue;
    begin(table, 2 * bands);
    for (int band = 0; band < bands; ++band) put(random.below(4), 1), put(band, 1);
  }
  if (header.non_linearity == NonLinearity::kQuadratic) begin(xs::kNLT, 3), put(1, 1), put(random.byte(), 2);
  if (header.non_linearity == NonLinearity::kExtended)
    begin(xs::kNLT, 10), put(2, 1), put(4096, 4), put(65536, 4), put(random.between(1, 4), 1);
  if (header.untransformed) begin(xs::kCWD, 1), put(header.untransformed, 1);
  if (header.bayer()) {
    begin(xs::kCTS, 2), put(random.pick({0, 3}), 1), put(random.byte() & 0x33, 1);
    begin(xs::kCRG, 16);
    for (int site = 0; site < 4; ++site) put(site % 2 << 15, 2), put(site / 2 << 15, 2);
  }
  if (header.temporal && !random.one_in(4)) {
    begin(xs::kTPC, 2 + 2 * bands), put(0x0800, 2);
    for (int band = 0; band < bands; ++band) put(7, 2);
  }
  return out;
}

Buffer choose_header_bytes(const Wanted& wanted, Random& random) {
  for (;;) {
    Header header = choose_header(wanted, random);
    const Random tools(random.any());
    try {
      const size_t least = xs::Geometry(xs::parse_header_segment(write_header(header, tools))).least_budget();
      const int bits =
          header.width * header.height * (wanted.wide ? random.between(1, 4) : random.pick({1, 3, 3, 8, 24}));
      if (header.fraction_bits) header.codestream_size = least + bits / 8;
      return write_header(header, tools);
    } catch (const xs::CodestreamError&) {
      // The last column is too narrow.
    }
  }
}

// Paints a run of each plane with one level and some noise.
void paint(xs::testing::Picture& picture, int depth, int longest, Random& random) {
  const int size = depth > 8 ? 2 : 1, level = random.below(1 << depth), noise = 1 << random.below(depth + 1);
  for (Buffer& plane : picture.samples) {
    const int count = plane.size() / size, first = random.below(count),
              end = first + random.below(std::min(count - first, longest) + 1);
    for (int i = first; i < end; ++i) {
      const int value = (level + random.below(noise)) % (1 << depth);
      if (size == 1) plane[i] = value;
      if (size == 2) reinterpret_cast<uint16_t*>(plane.data())[i] = value;
    }
  }
}

}  // namespace

std::vector<Codestream> make_codestreams(const Wanted& wanted, Random& random) {
  const Buffer header_bytes = choose_header_bytes(wanted, random);
  xs::Encoder encoder(header_bytes, {.thorough = random.one_in(4), .refresh_period = random.between(1, 6)});
  const Header& header = encoder.header();
  xs::testing::Picture picture(header, 0);
  for (int layer = 0; layer < 3; ++layer) paint(picture, header.depth, wanted.pixels, random);

  std::vector<Codestream> made;
  for (int index = 0; index < wanted.pictures; ++index) {
    if (!random.one_in(3)) paint(picture, header.depth, wanted.wide ? 30 : wanted.pixels, random);
    if (header.temporal) encoder.choose_field(index % wanted.fields);
    Codestream coded{header, Buffer(encoder.capacity()), {header.header_size}};
    coded.bytes.resize(encoder.push(picture.planes(), header.height, coded.bytes.data()));
    coded.unit_ends.insert(coded.unit_ends.end(), encoder.slice_ends().begin(), encoder.slice_ends().end());
    coded.unit_ends.back() = coded.bytes.size();
    made.push_back(std::move(coded));
  }
  return made;
}

}  // namespace fuzz
