// Fuzzes all that a datagram reaches: sequencer, FEC, depacketizer, resynchronisation, concealment and
// weaving. The input is a script that mistreats a good stream, so that most runs get past the first checks.
#include <cstdlib>
#include <cstring>

#include "codec/native/encoder.h"
#include "gateway/native/picture_decoder.h"
#include "transport/native/packetizer.h"

namespace {

using namespace transport;

// 64x48, 4:2:2, 10 bits, in three slices and 1152 bytes.
constexpr uint8_t kHeader[] = {
    0xFF, 0x10, 0xFF, 0x50, 0x00, 0x02, 0xFF, 0x12, 0x00, 0x1A, 0x00, 0x00, 0x04, 0x80, 0x4A, 0x40,
    0x04, 0x04, 0x00, 0x40, 0x00, 0x30, 0x00, 0x00, 0x00, 0x04, 0x03, 0x04, 0x08, 0x14, 0x84, 0x00,
    0x52, 0x15, 0xFF, 0x13, 0x00, 0x08, 0x0A, 0x11, 0x0A, 0x21, 0x0A, 0x21, 0xFF, 0x14, 0x00, 0x3E,
    0x03, 0x0E, 0x03, 0x0D, 0x03, 0x0C, 0x02, 0x09, 0x02, 0x0B, 0x02, 0x0A, 0x02, 0x19, 0x02, 0x18,
    0x02, 0x1A, 0x01, 0x00, 0x01, 0x01, 0x01, 0x02, 0x01, 0x13, 0x01, 0x14, 0x01, 0x12, 0x01, 0x17,
    0x01, 0x16, 0x01, 0x15, 0x00, 0x11, 0x00, 0x0F, 0x00, 0x10, 0x00, 0x04, 0x00, 0x08, 0x00, 0x05,
    0x00, 0x03, 0x00, 0x06, 0x00, 0x07, 0x00, 0x1C, 0x00, 0x1B, 0x00, 0x1D,
};

struct Coded {
  Buffer data;
  std::vector<size_t> unit_ends;
};

Coded encode_noise() {
  xs::Encoder encoder(kHeader, {});
  const xs::Header& header = encoder.header();
  std::vector<uint16_t> samples(header.width * header.height);
  for (size_t i = 0; i < samples.size(); ++i) samples[i] = i * i % 1021;
  const xs::Plane plane{reinterpret_cast<uint8_t*>(samples.data()), header.width * 2};
  Coded coded{Buffer(encoder.capacity()), {header.header_size}};
  coded.data.resize(encoder.push({plane, plane, plane}, header.height, coded.data.data()));
  coded.unit_ends.insert(coded.unit_ends.end(), encoder.slice_ends().begin(), encoder.slice_ends().end());
  coded.unit_ends.back() = coded.data.size();
  return coded;
}

// Every picture must give each of its lines once, in order.
struct LineChecker final : gateway::LineSink {
  int next = 0;

  void take(const xs::Header& header, const gateway::Lines& lines) override {
    if (lines.first != next || lines.count <= 0 || next + lines.count > header.plane_height(0)) std::abort();
    next = (next + lines.count) % header.plane_height(0);
  }
};

class Script {
 public:
  explicit Script(Bytes input)
      : input_(input),
        flags_(byte()),
        packetizer_({112, 1, 65500, 24u + byte(), flag(0)}),
        frames_({.decode = !flag(1), .deliver = false}),
        sequencer_({.repairs = flag(2), .slots = flag(5) ? 256 : 2048}, depacketizer_) {}

  void run() {
    for (int steps = 0; !input_.empty() && steps < 300; ++steps) {
      step(byte());
      sequencer_.expire(time_ += 100 * kMicrosecond);
      if (steps % 3 == 0) decoder_.catch_up();
    }
    sequencer_.finish();
    depacketizer_.finish();
    frames_.flush();
    if (lines_.next != 0 || frames_.counters().damaged > frames_.counters().received) std::abort();
  }

 private:
  uint8_t byte() {
    const Bytes taken = bytes(1);
    return taken.empty() ? 0 : taken[0];
  }

  Bytes bytes(size_t count) {
    const Bytes taken = input_.first(std::min(count, input_.size()));
    input_ = input_.subspan(taken.size());
    return taken;
  }

  bool flag(int bit) const { return flags_ >> bit & 1; }

  Buffer next_packet() {
    static const Coded coded = encode_noise();
    if (queue_.empty()) {
      packetizer_.begin(pictures_ * 1800,
                        flag(3) ? static_cast<Field>(1 + pictures_ % 2) : Field::kProgressive);
      ++pictures_;
      size_t start = 0;
      for (size_t end : coded.unit_ends) {
        packetizer_.write(Bytes(coded.data).subspan(start, end - start),
                          end == coded.data.size() ? Boundary::kPicture : Boundary::kUnit, queue_);
        start = end;
      }
    }
    Buffer packet(queue_[0].begin(), queue_[0].end());
    queue_.pop(1);
    fec_.add(packet, parity_, parity_);
    if (flag(0) && flag(4)) packet[kRtpHeaderSize] &= 0x7F;  // T = 0
    return packet;
  }

  Buffer spoilt(Buffer packet, size_t reach) {
    const size_t at = byte() % std::min(reach, packet.size());
    packet[at] ^= byte();
    return packet;
  }

  void step(uint8_t code) {
    const int path = code >> 7, count = (code >> 4 & 7) + 1;
    const auto push = [&](Bytes data, uint16_t port = 1) {
      sequencer_.push({data, {{}, port}, time_}, path);
    };
    switch (code & 15) {
      case 0:
        next_packet();
        break;
      case 1:
        held_ = next_packet();
        break;
      case 2:
        push(held_);
        break;
      case 3:
        push(spoilt(next_packet(), 16));
        break;
      case 4:
        push(spoilt(next_packet(), 256));
        break;
      case 5:
        push(Bytes(held_).first(std::min<size_t>(byte(), held_.size())));
        break;
      case 6:
        push(bytes(byte()));
        break;
      case 7:
        push(next_packet(), 2);
        break;
      case 8:
        time_ += byte() * count * kMillisecond;
        break;
      case 9:
        packetizer_ =
            Packetizer({112, byte() & 1u, static_cast<uint16_t>(byte() << 8), 24u + byte(), count > 4});
        break;
      case 10:
      case 11:
        for (; !parity_.empty(); parity_.pop(1)) {
          Buffer packet(parity_[0].begin(), parity_[0].end());
          if (code & 1) packet = spoilt(packet, 48);
          if (flag(2)) sequencer_.push_parity({packet, {}, time_});
        }
        break;
      default:
        for (int i = 0; i < count; ++i) push(next_packet());
    }
  }

  Bytes input_;
  const uint8_t flags_;
  Packetizer packetizer_;
  FecEncoder fec_{{3, 3, true}};
  PacketQueue queue_, parity_;
  Buffer held_;
  uint32_t pictures_ = 0;
  Nanos time_ = kSecond;

  LineChecker lines_;
  gateway::FrameAssembler frames_;
  gateway::PictureDecoder decoder_{frames_, &lines_, {.threads = 1 + flag(6)}, {4096, 1 << 16}};
  Depacketizer depacketizer_{decoder_};
  Sequencer sequencer_;
};

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  Script({data, size}).run();
  return 0;
}
