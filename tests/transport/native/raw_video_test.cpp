#include "transport/native/raw_video.h"

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <source_location>

namespace {

using namespace transport;

constexpr PixelFormat kFormats[] = {PixelFormat::kYCbCr422Depth8, PixelFormat::kYCbCr422Depth10,
                                    PixelFormat::kRgbDepth8};
std::mt19937 chance(4175);

void check(bool holds, std::source_location at = std::source_location::current()) {
  if (holds) return;
  std::fprintf(stderr, "%s:%u: failed\n", at.file_name(), at.line());
  std::exit(1);
}

// Each plane is an allocation of its exact size, so that the sanitizer sees a kernel that overruns.
struct Line {
  Line(const PixelGroups& kind, int groups) {
    for (int i = 0; i < 3; ++i) planes[i].resize(groups * kind.plane_bytes[i]);
  }
  Row row() { return {planes[0].data(), planes[1].data(), planes[2].data()}; }
  bool operator==(const Line&) const = default;

  std::array<Buffer, 3> planes;
};

Buffer noise(size_t size) {
  Buffer bytes(size);
  for (uint8_t& byte : bytes) byte = static_cast<uint8_t>(chance());
  return bytes;
}

void kernels_agree_and_invert() {
  for (PixelFormat format : kFormats) {
    const PixelGroups fast = pixel_groups(format), plain = scalar_pixel_groups(format);
    for (int groups = 1; groups < 140; ++groups) {
      const Buffer wire = noise(groups * fast.bytes);
      Line a(fast, groups), b(fast, groups);
      fast.unpack(wire.data(), groups, a.row());
      plain.unpack(wire.data(), groups, b.row());
      check(a == b);
      for (const PixelGroups& kernels : {fast, plain}) {
        Buffer again(wire.size());
        kernels.pack(a.row(), groups, again.data());
        check(again == wire);
      }
    }
  }
}

void ten_bit_samples_are_cb_y_cr_y() {
  const uint8_t wire[] = {0xFF, 0xC0, 0x18, 0x01, 0x55};
  uint16_t y[2], cb, cr;
  const auto bytes = [](uint16_t* samples) { return reinterpret_cast<uint8_t*>(samples); };
  scalar_pixel_groups(PixelFormat::kYCbCr422Depth10).unpack(wire, 1, {bytes(y), bytes(&cb), bytes(&cr)});
  check(cb == 0x3FF && y[0] == 1 && cr == 0x200 && y[1] == 0x155);
}

struct Stream {
  Stream(const Raster& raster, int pictures)
      : kind(pixel_groups(raster.pixels)), groups(raster.width / kind.pixels) {
    RawPacketizer packetizer(raster, 96, 1);
    PacketQueue queue;
    for (int picture = 0; picture < pictures; ++picture) {
      const auto field = static_cast<Field>(raster.interlaced ? 1 + picture % 2 : 0);
      for (int y = 0; y < raster.height; ++y) {
        Line& line = lines.emplace_back(kind, groups);
        kind.unpack(noise(groups * kind.bytes).data(), groups, line.row());
        packetizer.add_line(line.row(), y, 1800 * picture, field, queue);
      }
    }
    for (size_t i = 0; i < queue.size(); ++i) packets.emplace_back(queue[i].begin(), queue[i].end());
  }

  std::vector<Line> receive(RawDepacketizer& depacketizer, int height) const {
    std::vector<Line> received;
    const auto collect = [&] {
      while (const auto taken = depacketizer.take()) {
        check(taken->first == std::ssize(received) % height);
        for (int y = 0; y < taken->count; ++y) {
          Line& line = received.emplace_back(kind, groups);
          for (int i = 0; i < 3; ++i) {
            std::copy_n(taken->rows[i] + y * taken->strides[i], taken->strides[i], line.planes[i].begin());
          }
        }
      }
    };
    for (const Buffer& datagram : packets) {
      if (const auto packet = parse_rtp(datagram)) depacketizer.on_packet(*packet, 0);
      if (chance() % 3 == 0) collect();
    }
    depacketizer.finish();
    collect();
    return received;
  }

  PixelGroups kind;
  int groups;
  std::vector<Line> lines;
  std::vector<Buffer> packets;
};

void pictures_come_back_exactly() {
  for (PixelFormat format : kFormats) {
    for (int width : {2, 100, 1280, 1294, 1920}) {
      const Raster raster{format, width, 1 + static_cast<int>(chance() % 40), chance() % 2 == 0};
      const Stream stream(raster, 4);
      RawDepacketizer depacketizer(raster);
      check(stream.receive(depacketizer, raster.height) == stream.lines);
      check(depacketizer.counters().damaged == 0);
      for (const Buffer& packet : stream.packets) check(packet.size() + 8 <= 1460);
    }
  }
}

void a_lost_line_repeats_the_one_above() {
  const Raster raster{PixelFormat::kYCbCr422Depth10, 64, 20};
  for (int lost : {16, 19}) {  // the first of a block, and the one with the marker
    Stream stream(raster, 2);
    stream.packets.erase(stream.packets.begin() + lost);
    stream.lines[lost] = stream.lines[lost - 1];
    RawDepacketizer depacketizer(raster);
    check(stream.receive(depacketizer, 20) == stream.lines);
    check(depacketizer.counters().damaged == 1);
  }
}

void joining_waits_for_a_first_field() {
  const Raster raster{PixelFormat::kRgbDepth8, 64, 20, true};
  Stream stream(raster, 4);
  stream.packets.erase(stream.packets.begin(), stream.packets.begin() + 5);
  stream.lines.erase(stream.lines.begin(), stream.lines.begin() + 40);
  RawDepacketizer depacketizer(raster);
  check(stream.receive(depacketizer, 20) == stream.lines);
}

void fields_may_be_numbered_as_lines_of_the_frame() {
  const Raster raster{PixelFormat::kYCbCr422Depth8, 1920, 20, true};
  Stream stream(raster, 4);
  for (Buffer& packet : stream.packets) packet[17] = static_cast<uint8_t>(2 * packet[17] + (packet[16] >> 7));
  RawDepacketizer depacketizer(raster);
  check(stream.receive(depacketizer, 20) == stream.lines);
}

void damaged_packets_give_whole_pictures() {
  for (int round = 0; round < 300; ++round) {
    const Raster raster{kFormats[round % 3], 700, 18, round % 2 == 0};
    Stream stream(raster, 2);
    for (Buffer& packet : stream.packets) {
      if (chance() % 4 == 0) packet[chance() % 20] ^= static_cast<uint8_t>(1 << chance() % 8);
      if (chance() % 16 == 0) packet = Buffer(packet.begin(), packet.begin() + chance() % packet.size());
    }
    RawDepacketizer depacketizer(raster);
    const size_t lines = stream.receive(depacketizer, 18).size();
    check(lines == depacketizer.counters().pictures * 18);
  }
}

void lines_that_nobody_takes_are_bounded() {
  const Raster raster{PixelFormat::kRgbDepth8, 8, 16};
  RawDepacketizer depacketizer(raster);
  for (const Buffer& packet : Stream(raster, 400).packets) depacketizer.on_packet(*parse_rtp(packet), 0);
  check(depacketizer.counters().pictures == 257 && depacketizer.counters().dropped == 143);
}

}  // namespace

int main() {
  kernels_agree_and_invert();
  ten_bit_samples_are_cb_y_cr_y();
  pictures_come_back_exactly();
  a_lost_line_repeats_the_one_above();
  joining_waits_for_a_first_field();
  fields_may_be_numbered_as_lines_of_the_frame();
  damaged_packets_give_whole_pictures();
  lines_that_nobody_takes_are_bounded();
}
