// ST 2110-20 reception, from both paths and FEC to lines, and on to the rows that a capture card takes. The
// records are the datagrams. Audio and ancillary data pass through the same sequencer.
#include "tests/fuzz/native/traffic.h"
#include "transport/native/packed_rows.h"
#include "transport/native/raw_video.h"

namespace fuzz {
namespace {

using namespace transport;

Raster raster_of(const Record& settings) {
  return {static_cast<PixelFormat>(settings.bits(2, 2) % 3), 2 + settings.byte(0) % 64 * 2,
          1 + settings.byte(1) % 40, settings.flag(4)};
}

// As other vendors' senders do it: a packet holds parts of several lines.
void packetize(const Raster& raster, RtpHeader& header, int field, int line_step, Random& random,
               PacketQueue& out) {
  const PixelGroups kind = pixel_groups(raster.pixels);
  const int line_groups = raster.width / kind.pixels, total = line_groups * raster.height;
  const int packet_groups = std::max(total / random.between(1, 12), 1);
  for (int group = 0; group < total; ++header.sequence) {
    const int end = std::min(group + packet_groups, total), data_size = (end - group) * kind.bytes;
    Buffer packet(kRtpHeaderSize + 2);
    header.marker = end == total;
    write_rtp(packet.data(), header);
    while (group < end) {
      const int line = group / line_groups, first = group % line_groups,
                count = std::min(line_groups - first, end - group);
      group += count;
      packet.resize(packet.size() + 6);
      uint8_t* segment = &packet[packet.size() - 6];
      write16(segment, count * kind.bytes);
      write16(segment + 2, field << 15 | (line * line_step + (line_step - 1) * field));
      write16(segment + 4, (group < end) << 15 | first * kind.pixels);
    }
    packet.resize(packet.size() + data_size, random.byte());
    out.add(packet);
  }
}

// Vector kernels read and write whole vectors, so each row has an allocation of exactly its size.
void check_repacking(const Raster& raster, const RawLines& lines, Packing packing) {
  const int depth = raster.pixels == PixelFormat::kYCbCr422Depth10 ? 10 : 8;
  std::array<Buffer, 3> planes;
  for (int p = 0; p < 3; ++p) planes[p] = Buffer(lines.rows[p], lines.rows[p] + lines.strides[p]);
  const Row row{planes[0].data(), planes[1].data(), planes[2].data()};
  RowPacker fast(packing, raster.width, depth), plain(packing, raster.width, depth, false);
  Buffer packed(fast.row_bytes()), expected(packed.size());
  fast.pack(row, packed.data());
  plain.pack(row, expected.data());
  CHECK(packed == expected);
  plain.unpack(packed.data(), row);
  const std::array<Buffer, 3> unpacked = planes;
  fast.unpack(packed.data(), row);
  CHECK(planes == unpacked);
}

}  // namespace

Input sample(Random& random) {
  Input input{{random.byte(), {static_cast<uint8_t>(random.below(random.pick({4, 12, 64}))), random.byte()}}};
  const Raster raster = raster_of(input[0]);
  const int line_step = raster.interlaced ? random.between(1, 2) : 1;
  Network network(input, random);
  RtpHeader header{false, 96, static_cast<uint16_t>(-random.below(50)), random.any(), 7};
  for (int picture = 0, count = random.between(2, 8); picture < count; ++picture, header.timestamp += 900) {
    PacketQueue packets;
    packetize(raster, header, picture % 2 && raster.interlaced, line_step, random, packets);
    network.send_picture(packets);
  }
  network.finish();
  return input;
}

void check(const Input& input) {
  const Record& settings = input[0];
  const Raster raster = raster_of(settings);
  RawDepacketizer depacketizer(raster);
  int next = 0;
  uint64_t pictures = 0;
  Field last = Field::kProgressive;
  // Every picture must give each of its lines once, in order, and a second field must follow a first.
  const auto take_lines = [&] {
    while (const auto lines = depacketizer.take()) {
      CHECK(lines->first == next && lines->count > 0 && next + lines->count <= raster.height);
      if (next == 0) {
        CHECK(lines->field != Field::kSecondField || last == Field::kFirstField);
        if (raster.pixels != PixelFormat::kRgbDepth8)
          check_repacking(raster, *lines, settings.flag(5) ? Packing::kV210 : Packing::kUyvy);
        last = lines->field;
        ++pictures;
      }
      next = (next + lines->count) % raster.height;
    }
  };
  deliver(input, depacketizer, [&] {
    if (!settings.flag(6)) take_lines();
  });
  depacketizer.finish();
  take_lines();
  const RawDepacketizer::Counters& counters = depacketizer.counters();
  CHECK(next == 0 && pictures == counters.pictures && counters.damaged <= pictures);
}

}  // namespace fuzz
