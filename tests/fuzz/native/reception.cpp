// All that a JPEG XS receiver's datagrams reach: both paths, FEC, the depacketizer, the boxes, decoding and
// concealment, the pairing of fields, and the SDI mapping's writer. The records are the datagrams.
#include "codec/native/framing.h"
#include "gateway/native/picture_decoder.h"
#include "gateway/native/refresh_requests.h"
#include "gateway/native/sdi_output.h"
#include "tests/fuzz/native/codestreams.h"
#include "tests/fuzz/native/traffic.h"

namespace fuzz {
namespace {

using namespace transport;

constexpr xs::Limits kLimits{4096, 1 << 13};

// Every picture must give each of its lines once, in order.
struct LineChecker final : gateway::LineSink {
  gateway::CodestreamSink* tap = nullptr;
  int next = 0;

  void take(const xs::Header& header, const gateway::Lines& lines) override {
    CHECK(lines.first == next && lines.count > 0 && next + lines.count <= header.plane_height(0));
    next = (next + lines.count) % header.plane_height(0);
  }
  gateway::CodestreamSink* codestreams() override { return tap; }
};

Buffer make_boxes(Random& random) {
  Buffer boxes{0, 0, 0, 30, 'j', 'p', 'v', 's', 0, 0, 0, 22, 'j', 'p', 'v', 'i', 0, 0, 0, 1, random.byte()};
  boxes.resize(30);
  if (random.one_in(4)) append(boxes, Buffer{0, 0, 0, 1, 'f', 'r', 'e', 'e', 0, 0, 0, 0, 0, 0, 0, 16});
  return random.one_in(4) ? Buffer() : boxes;
}

// Slice mode may send its packets in any order (T = 0).
void shuffle(PacketQueue& packets, Random& random) {
  std::vector<Buffer> all;
  for (; !packets.empty(); packets.pop(1)) all.emplace_back(packets[0].begin(), packets[0].end());
  for (size_t i = 0; i < all.size(); ++i) {
    Buffer &here = all[i], &later = all[i + (random.one_in(3) ? random.below(all.size() - i) : 0)];
    std::swap_ranges(&here[2], &here[4], &later[2]);
    here.swap(later);
    here[kRtpHeaderSize] &= 0x7F;
    packets.add(here);
  }
}

void send_stream(Network& network, Packetizer& packetizer, bool shuffled, uint32_t& timestamp,
                 Random& random) {
  const int fields = random.pick({1, 1, 2}), field_ticks = random.pick({0, 900, 900});
  const Buffer boxes = make_boxes(random);
  const Wanted wanted{160, random.between(2, 6), random.one_in(3), fields};
  for (int index = 0; const Codestream& coded : make_codestreams(wanted, random)) {
    const int field = index++ % fields;
    if (field == 0) timestamp += 1800;
    packetizer.begin(timestamp + field * field_ticks, static_cast<Field>(fields - 1 + field));
    PacketQueue packets;
    packetizer.write(boxes, Boundary::kNone, packets);
    for (size_t start = 0; const size_t end : coded.unit_ends) {
      packetizer.write(Bytes(coded.bytes).subspan(start, end - start),
                       end == coded.bytes.size() ? Boundary::kPicture : Boundary::kUnit, packets);
      start = end;
    }
    if (shuffled) shuffle(packets, random);
    if (!random.one_in(12)) network.send_picture(packets);
  }
}

void check_frame(const gateway::Frame& frame) {
  CHECK(frame.damaged || frame.damaged_slices.empty());
  // The sanitizer fills new memory with BE, so a row that was neither decoded nor concealed shows here.
  if (frame.header.depth > 8 && frame.size() > 0) {
    const std::span samples(reinterpret_cast<const uint16_t*>(frame.planes[0].data), frame.size() / 2);
    CHECK(std::ranges::max(samples) >> frame.header.depth == 0);
  }
  // What is recorded as intact must be a whole codestream.
  for (int field = 0; field < frame.fields && !frame.damaged; ++field) {
    const Bytes codestream = frame.pictures[field].codestream;
    CHECK(xs::codestream_size(xs::parse_header(codestream).value(), codestream) == codestream.size());
  }
}

}  // namespace

Input sample(Random& random) {
  Input input{{random.byte(), {random.byte()}}};
  Network network(input, random);
  const bool slice_mode = random.one_in(2), shuffled = slice_mode && random.one_in(3);
  Packetizer packetizer({112, random.any() % 2, static_cast<uint16_t>(-random.below(100)),
                         static_cast<size_t>(random.pick({40, 100, 200, 1400})), slice_mode});
  uint32_t timestamp = -random.below(10000);
  for (int streams = random.pick({1, 1, 2}); streams > 0; --streams)
    send_stream(network, packetizer, shuffled, timestamp, random);
  network.finish();
  if (random.one_in(8))
    input.push_back({0, {0x80, 0xC9, 0, 1, 0, 0, 0, 1, 0x81, 0xCE, 0, 2, 0, 0, 0, 1, 0, 0, 0, 0}});
  return input;
}

void check(const Input& input) {
  const Record& settings = input[0];
  LineChecker lines, raster;
  std::optional<gateway::SdiOutput> sdi;
  if (settings.bits(2, 2) == 0) {
    lines.tap = &sdi.emplace(SdiRaster{64, 12, {50, 1}, false}, 1, raster);
    sdi->describe({.rate_numerator = settings.byte(0) & 1 ? 50u : 25u,
                   .scan = settings.byte(0) >> 1 & 1 ? uint8_t{1} : uint8_t{0}});
  }
  gateway::FrameAssembler frames({.decode = settings.bits(4, 2) != 0});
  gateway::PictureDecoder decoder(frames, &lines, {.threads = settings.byte(0) >= 240 ? 2 : 1}, kLimits);
  Depacketizer depacketizer(decoder);
  deliver(input, depacketizer, [&] { decoder.catch_up(); });
  depacketizer.finish();
  frames.flush();
  frames.close();
  if (sdi) sdi->finish();
  if (const auto sketch = decoder.sketch()) CHECK(!sketch->picture().empty());

  uint64_t taken = 0;
  for (; const auto frame = frames.next_frame({}); ++taken) check_frame(*frame);
  const gateway::FrameCounters& counters = frames.counters();
  CHECK(lines.next == 0 && raster.next == 0);
  CHECK(taken + counters.dropped == counters.received && counters.damaged <= counters.received);
  // A sender reads what comes back to its port, looking for requests for a refresh.
  for (const Record& record : input)
    CHECK(!gateway::holds_request(record.data, 0) || record.data.size() >= 12);
}

}  // namespace fuzz
