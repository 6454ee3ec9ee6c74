// One codestream, whose records are its header and its slices: the header parser, the slice finder and the
// decoder, at every SIMD level, given all the bytes at once and given them piece by piece.
#include "codec/native/feed_bound.h"
#include "tests/codec/native/exercise.h"
#include "tests/fuzz/native/codestreams.h"

namespace fuzz {
namespace {

constexpr xs::Limits kLimits{16384, 1 << 14};

// As Python's Decoder does it: each feed writes to new planes, which have only the rows that it could finish.
// Returns nothing after an error.
std::optional<xs::testing::Picture> decode_in_pieces(const xs::Header& header, Bytes data, size_t piece,
                                                     const xs::DecoderOptions& options) {
  xs::testing::Picture picture(header, options.reduction);
  xs::Decoder decoder(options);
  decoder.begin(header, {});
  for (size_t used = header.header_size, end = used; !decoder.finished();) {
    if (end == data.size()) return std::nullopt;
    end = std::min(end + piece, data.size());
    const Buffer offered(data.begin() + used, data.begin() + end);
    const std::vector<int> counts = xs::rows_within(decoder, options.reduction, offered);
    std::vector<Buffer> rows(counts.size());
    xs::Planes planes;
    for (size_t p = 0; p < rows.size(); ++p) {
      rows[p].resize(counts[p] * picture.strides[p]);
      planes[p] = {rows[p].data(), picture.strides[p], decoder.rows_ready(p)};
    }
    decoder.set_output(planes);
    try {
      used += decoder.feed(offered);
    } catch (const xs::CodestreamError&) {
      return std::nullopt;
    }
    for (size_t p = 0; p < rows.size(); ++p) {
      const int count = decoder.rows_ready(p) - planes[p].first_row;
      CHECK(count >= 0 && count <= counts[p]);
      std::copy_n(rows[p].begin(), count * picture.strides[p], picture.planes()[p].row(planes[p].first_row));
    }
  }
  return picture;
}

}  // namespace

Input sample(Random& random) {
  const Codestream coded =
      make_codestreams({.pixels = random.pick({300, 300, 1500}), .temporal = random.one_in(6)}, random)[0];
  Input input{{random.byte(), {random.byte()}}};
  for (size_t start = 0; const size_t end : coded.unit_ends) {
    input.push_back({0, {coded.bytes.begin() + start, coded.bytes.begin() + end}});
    start = end;
  }
  return input;
}

void check(const Input& input) {
  Buffer data;
  for (const Record& record : std::span(input).subspan(1)) transport::append(data, record.data);
  data.shrink_to_fit();
  const Record& settings = input[0];
  const xs::DecoderOptions options{.reduction = std::max(settings.bits(0, 2) - 1, 0),
                                   .threads = settings.bits(2, 3) == 7 ? 2 : 1,
                                   .keep_damaged_lines = settings.flag(5)};
  const auto whole = xs::testing::check_any_bytes(data, options, kLimits);
  if (!whole || !settings.flag(6)) return;
  const size_t piece = data.size() / (1 + settings.byte(0) % 24) + 1;
  if (const auto pieced = decode_in_pieces(*xs::parse_header(data), data, piece, options))
    CHECK(*pieced == *whole);
}

}  // namespace fuzz
