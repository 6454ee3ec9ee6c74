// Sequences with temporal coding (TDC) through one decoder: gaps, abandoned pictures, two fields, changes of
// format, reduced sizes, and the pictures that splicing makes from a frame buffer. A record is a codestream.
#include "codec/native/splice.h"
#include "tests/codec/native/exercise.h"
#include "tests/fuzz/native/codestreams.h"

namespace fuzz {
namespace {

constexpr xs::Limits kLimits{4096, 1 << 14};

// The bits of a picture's control byte.
constexpr int kSecondField = 0, kAfterGap = 1, kAbandoned = 2, kSpliced = 3, kSketched = 4, kInPieces = 5;

struct Outcome {
  xs::testing::Picture picture;
  bool recovering;
  bool operator==(const Outcome&) const = default;
};

// Each kind of spliced picture must decode. Returns the frame buffer that results, as a whole picture.
Buffer follow(xs::Decoder& follower, const Buffer& codestream) {
  const xs::Header header = xs::parse_header(codestream).value();
  CHECK(header.codestream_size == codestream.size());
  follower.begin(header, {});
  follower.feed(Bytes(codestream).subspan(header.header_size));
  CHECK(follower.finished() && follower.frame_buffer()->trusted());
  return xs::whole_picture(codestream, *follower.frame_buffer());
}

void check_splicing(const Record& record, const xs::Header& header, const xs::FrameBuffer& frame) {
  const Bytes header_bytes = Bytes(record.data).first(header.header_size);
  xs::Decoder follower({.makes_samples = false});
  if (record.flag(kSketched)) follow(follower, xs::Sketch(header_bytes, header, frame).picture());
  if (!record.flag(kSpliced)) return;
  const Buffer whole = xs::whole_picture(header_bytes, frame);
  CHECK(!xs::may_predict(*xs::parse_header(whole), whole));
  CHECK(follow(follower, whole) == whole);
  CHECK(follow(follower, xs::unchanged_picture(header_bytes)) == whole);
}

std::vector<Outcome> play(const Input& input, const xs::DecoderOptions& options, bool splices,
                          bool reuses_samples) {
  std::vector<Outcome> outcomes;
  xs::Decoder decoder(options);
  for (const Record& record : std::span(input).subspan(1)) {
    const Bytes data = record.data;
    std::optional<xs::Header> header;
    try {
      header = xs::parse_header(data, kLimits);
      if (header) xs::may_predict(*header, data);
    } catch (const xs::CodestreamError&) {
    }
    if (!header || record.flag(kAfterGap)) decoder.missed_pictures();
    if (!header) continue;
    xs::testing::Picture picture(*header, options.reduction);
    decoder.begin(*header, picture.planes(), record.flag(kSecondField));
    if (!reuses_samples && header->temporal) decoder.frame_buffer()->forget_samples();
    size_t at = header->header_size;
    if (record.flag(kAbandoned) || record.flag(kInPieces)) {
      try {
        at += decoder.feed(data.subspan(at, (data.size() - at) * record.bits(6, 2) / 4));
      } catch (const xs::CodestreamError&) {
      }
    }
    if (record.flag(kAbandoned)) continue;
    xs::testing::salvage_rest(decoder, data, at);
    CHECK(!header->temporal || decoder.damaged_slices().empty() || decoder.recovering());
    if (splices && header->temporal) check_splicing(record, *header, *decoder.frame_buffer());
    picture.damaged_slices.assign(decoder.damaged_slices().begin(), decoder.damaged_slices().end());
    outcomes.push_back({std::move(picture), decoder.recovering()});
  }
  return outcomes;
}

}  // namespace

Input sample(Random& random) {
  Input input{{random.byte()}};
  for (int streams = random.pick({1, 1, 2}); streams > 0; --streams) {
    const bool wide = random.one_in(4);
    const Wanted wanted{wide ? 8000 : random.pick({200, 200, 1200}), random.between(2, 4) + 2 * wide,
                        !random.one_in(8), random.pick({1, 1, 2}), wide};
    for (int index = 0; Codestream & coded : make_codestreams(wanted, random)) {
      const int mishaps = random.one_in(3) ? random.byte() & ~1 : 0;
      const auto control = static_cast<uint8_t>(mishaps | index++ % wanted.fields << kSecondField);
      if (!random.one_in(8)) input.push_back({control, std::move(coded.bytes)});
    }
  }
  return input;
}

// Every SIMD level must give the same pictures, and the same word on whether they are exact. The first
// makes all its samples anew, where the others copy those that are still.
void check(const Input& input) {
  const Record& settings = input[0];
  const xs::DecoderOptions options{.reduction = std::max(settings.bits(0, 2) - 1, 0),
                                   .threads = settings.bits(2, 3) == 7 ? 2 : 1,
                                   .keep_damaged_lines = settings.flag(5),
                                   .makes_samples = settings.bits(6, 2) != 0};
  std::optional<std::vector<Outcome>> first;
  for (const xs::Kernels* kernels : xs::supported_kernels()) {
    xs::use_kernels(kernels->name);
    const std::vector<Outcome> outcomes =
        play(input, options, kernels == xs::supported_kernels().back(), first.has_value());
    if (!first) first = outcomes;
    CHECK(outcomes == *first);
  }
}

}  // namespace fuzz
