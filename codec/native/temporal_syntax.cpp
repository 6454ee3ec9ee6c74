#include "codec/native/temporal_syntax.h"

namespace xs {
namespace {

// The first flag is the highest bit of its byte, and the lowest of its word.
constexpr auto kReversed = [] {
  std::array<uint8_t, 256> table{};
  for (int byte = 0; byte < 256; ++byte) table[byte] = table[byte / 2] / 2 | (byte & 1) << 7;
  return table;
}();

}  // namespace

void Runs::read_flags(const Precinct& layout, const Packet& packet, const uint8_t* flags) {
  __uint128_t bits = 0;
  int held = 0;
  for (const BandLine& at : packet.lines) {
    for_each_stretch(layout.parts[at.band], at.line, [&](const Stretch& stretch) {
      asking[stretch.word] = modes[at.band] == kAllAsk ? stretch.all() : 0;
      if (modes[at.band] != kFlagged) return;
      for (; held < stretch.count; held += 8) bits |= __uint128_t{kReversed[*flags++]} << held;
      asking[stretch.word] = static_cast<uint64_t>(bits) & stretch.all();
      bits >>= stretch.count, held -= stretch.count;
    });
  }
}

uint8_t* Runs::write_flags(const Precinct& layout, const Packet& packet, uint8_t* out) const {
  __uint128_t bits = 0;
  int held = 0;
  for (const BandLine& at : packet.lines) {
    if (modes[at.band] != kFlagged) continue;
    for_each_stretch(layout.parts[at.band], at.line, [&](const Stretch& stretch) {
      bits |= __uint128_t{asking[stretch.word]} << held;
      for (held += stretch.count; held >= 8; held -= 8, bits >>= 8) *out++ = kReversed[bits & 0xFF];
    });
  }
  if (held) *out++ = kReversed[bits & 0xFF];
  return out;
}

}  // namespace xs
