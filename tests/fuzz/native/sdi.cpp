// The SDI mapping, from 10-bit words to audio and to packets, and from v210 to whole slices. A record is a
// line's header and payload. It gets a true CRC, since anyone can compute one, and is then damaged if its
// control byte says so.
#include "codec/native/framing.h"
#include "gateway/native/sdi_input.h"
#include "tests/fuzz/native/codestreams.h"
#include "transport/native/sdi_writer.h"

namespace fuzz {
namespace {

using namespace transport;
using Words = std::vector<uint16_t>;

// So few lines have room for the audio only at a very high frame rate.
SdiRaster raster_of(const Record& settings) {
  return {64 * (1 + settings.bits(0, 2) / 3),
          6 + settings.byte(0) % 4 * 2,
          {settings.flag(2) ? 960'000 : 800'800, 1001},
          settings.flag(3)};
}

Row row_of(Words& words) {
  auto* start = reinterpret_cast<uint8_t*>(words.data());
  return {start, start + words.size(), start + words.size() / 2 * 3};
}

Words words_of(const Record& record, SdiLineCoder& coder) {
  Words words(coder.word_count());
  coder.seal(record.data, words.data());
  // Any word, to any value; the lead words, which the chains start from, more often.
  const int place = record.flag(1) ? record.byte(40) % 8 : record.byte(40) % words.size();
  if (record.flag(0)) words[place] ^= record.bits(2, 6) << record.byte(41) % 5;
  return words;
}

struct Carrier final : gateway::LineSource {
  std::span<Words> lines;
  int height = 0, given = 0;

  std::optional<gateway::Lines> next(Nanos) override {
    if (ended()) return std::nullopt;
    const Row row = row_of(lines[given]);
    return gateway::Lines{{{{row[0]}, {row[1]}, {row[2]}}}, given++ % height, 1};
  }
  bool ended() const override { return given == std::ssize(lines); }
};

void check_audio(gateway::SdiDemapper& demapper) {
  for (const auto& run : demapper.take_audio())
    CHECK(run.channels > 0 && run.channels <= 16 && run.samples.size() % (3 * run.channels) == 0);
}

// A sender relies on this order: a header, then slices that only go forward, then the picture's end.
void check_pieces(const SdiRaster& raster, std::span<Words> lines) {
  Carrier carrier;
  carrier.lines = lines, carrier.height = raster.height;
  gateway::SdiInput input(raster, carrier);
  Packetizer packetizer({.payload_size = 100, .slice_mode = true});
  PacketQueue packets;
  int slices = 0, slice = 0;
  while (const auto given = input.next(kNever)) {
    const gateway::CodedPiece& piece = *given->piece;
    CHECK(piece.header.has_value() == (slices == 0));
    if (piece.header) {
      slices = piece.header->slice_count(), slice = 0;
      packetizer.begin(piece.timestamp, piece.field);
    }
    CHECK(piece.slice >= slice && piece.slice < slices);
    slice = piece.slice;
    if (piece.after_loss) packetizer.skip_to_slice(slice, packets);
    packetizer.write(piece.data, piece.boundary, packets);
    if (piece.boundary == Boundary::kPicture) slices = 0;
  }
  CHECK(slices == 0 && input.ended() && input.counters().lines == lines.size());
  check_audio(input);
}

void check_pictures(const SdiRaster& raster, std::span<Words> lines) {
  RowPacker packer(Packing::kV210, raster.width, 10);
  Buffer rows(lines.size() * packer.row_bytes());
  for (size_t y = 0; y < lines.size(); ++y) packer.pack(row_of(lines[y]), &rows[y * packer.row_bytes()]);
  gateway::SdiPictures reader(raster);
  std::optional<xs::Header> header;
  int64_t index = 0;
  for (const Bytes given : {Bytes(rows), Bytes()}) {
    for (const auto& picture : reader.add(given)) {
      CHECK(picture.index >= index && picture.index <= index + 10'000);
      index = picture.index;
      try {
        if (auto parsed = xs::parse_header(picture.runs[0])) header = std::move(parsed);
      } catch (const xs::CodestreamError&) {
      }
      if (!header) continue;
      for (const Buffer& run : picture.runs) {
        for (const auto& [number, bytes] : gateway::whole_slices(*header, run))
          CHECK(number < header->slice_count() && xs::slice_size(*header, bytes, number) == bytes.size());
      }
    }
  }
  check_audio(reader);
}

void map_stream(SdiRaster raster, Input& input, Random& random) {
  raster.by_fields ^= random.one_in(5);
  SdiLineCoder coder(raster.width);
  const int loss = random.pick({6, 30, 1000});
  SdiWriter writer(raster, random.below(3), [&](uint16_t* words, int64_t, int) {
    Words copy(words, words + coder.word_count());
    const Bytes content = coder.unseal(copy.data()).value();
    input.push_back({random.one_in(loss) ? random.byte() : uint8_t{0}, {content.begin(), content.end()}});
  });
  SdiFormat format{.rate_numerator = static_cast<uint32_t>(random.pick({200, 400, 800})),
                   .scan = static_cast<uint8_t>(random.pick({0, 0, 1, 3})),
                   .channels = static_cast<uint8_t>(random.below(3))};
  writer.set_format(format);
  for (int index = 0;
       const Codestream& coded : make_codestreams({120, random.between(1, 4), random.one_in(8)}, random)) {
    const int frame = index / format.fields();
    writer.add_audio(format.first_sample(frame),
                     Buffer(random.below(20) * format.sample_bytes(), random.byte()));
    writer.begin(frame, index++ % format.fields(), random.one_in(2) ? coded.bytes.size() : 0);
    const size_t lost = random.one_in(4) ? random.below(coded.bytes.size()) : coded.bytes.size();
    writer.write(Bytes(coded.bytes).first(lost));
    if (lost < coded.bytes.size()) writer.gap();
    writer.write(Bytes(coded.bytes).subspan(std::min(lost + 20, coded.bytes.size())));
    writer.end();
  }
  writer.finish();
}

}  // namespace

Input sample(Random& random) {
  Input input{{random.byte(), {random.byte()}}};
  for (int streams = random.pick({1, 1, 2}); streams > 0; --streams)
    map_stream(raster_of(input[0]), input, random);
  return input;
}

void check(const Input& input) {
  const SdiRaster raster = raster_of(input[0]);
  SdiLineCoder coder(raster.width);
  std::vector<Words> lines;
  for (const Record& record : std::span(input).subspan(1)) lines.push_back(words_of(record, coder));
  input[0].flag(4) ? check_pieces(raster, lines) : check_pictures(raster, lines);
}

}  // namespace fuzz
