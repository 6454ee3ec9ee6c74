#include "tests/fuzz/native/traffic.h"

#include <algorithm>
#include <utility>

namespace fuzz {
namespace {

using namespace transport;

// The bits of a datagram's control byte.
constexpr int kPath = 0, kParity = 1, kOtherPort = 2, kOtherHost = 3, kPause = 4, kIdle = 7;
// The bit of the settings that makes the sequencer keep packets for repairs, and the one for its size.
constexpr int kRepairs = 0, kRoomy = 1;

constexpr std::array<Nanos, 8> kPauses{0,
                                       20 * kMicrosecond,
                                       500 * kMicrosecond,
                                       3 * kMillisecond,
                                       60 * kMillisecond,
                                       300 * kMillisecond,
                                       2 * kSecond,
                                       11 * kSecond};

}  // namespace

Network::Network(Input& input, Random& random)
    : input_(input),
      random_(random),
      paths_(random.between(1, 2)),
      loss_(random.pick({4, 12, 40, 1000})),
      skew_(random.pick({0, 2, 15})) {
  if (input[0].flag(kRepairs))
    fec_.emplace(FecOptions{random.between(1, 4), random.between(2, 4), random.one_in(2)});
}

void Network::disrupt() {
  switch (random_.below(16)) {
    case 0:  // an outage, in which the clock and the numbering run on
      pause_ = random_.between(4, 7);
      timestamp_shift_ += kPauses[pause_] * kVideoClock / kSecond;
      sequence_shift_ += kPauses[pause_] * random_.pick({200, 500, 1000, 8000}) / kSecond;
      break;
    case 1:  // a restart
      pause_ = random_.below(8);
      timestamp_shift_ += random_.any(), sequence_shift_ += random_.any(), ssrc_shift_ += random_.below(2);
      break;
    case 2:
      source_ = random_.below(4);
      pause_ = random_.below(8);
  }
}

void Network::carry(Bytes packet, int control, int delay) {
  for (int copies = random_.one_in(loss_) ? random_.pick({0, 0, 0, 2}) : 1; copies > 0; --copies) {
    const int pause = std::max(std::exchange(pause_, 0), random_.pick({0, 1, 1, 1, 1, 1, 2, 2}));
    const auto bits = control | source_ << kOtherPort | pause << kPause | random_.one_in(3) << kIdle;
    travelling_.emplace_back(sent_ + delay + (random_.one_in(loss_) ? random_.below(12) : 0),
                             Record{static_cast<uint8_t>(bits), {packet.begin(), packet.end()}});
  }
}

void Network::send_picture(PacketQueue& packets) {
  if (sent_ > 0) disrupt();
  for (PacketQueue parity; !packets.empty(); packets.pop(1), ++sent_) {
    Buffer packet(packets[0].begin(), packets[0].end());
    write16(&packet[2], read16(&packet[2]) + sequence_shift_);
    write32(&packet[4], read32(&packet[4]) + timestamp_shift_);
    write32(&packet[8], read32(&packet[8]) + ssrc_shift_);
    for (int path = 0; path < paths_; ++path) carry(packet, path << kPath, path * skew_);
    if (fec_) fec_->add(packet, parity, parity);
    for (; !parity.empty(); parity.pop(1)) carry(parity[0], 1 << kParity, 0);
  }
}

void Network::finish() {
  std::ranges::stable_sort(travelling_, {}, [](const auto& entry) { return entry.first; });
  for (auto& [time, record] : travelling_) input_.push_back(std::move(record));
}

void deliver(const Input& input, PacketListener& listener, const std::function<void()>& idle) {
  const Record& settings = input[0];
  Sequencer sequencer({.repairs = settings.flag(kRepairs), .slots = settings.flag(kRoomy) ? 2048 : 256},
                      listener);
  Nanos time = 100 * kSecond;
  for (const Record& record : std::span(input).subspan(1)) {
    time += kPauses[record.bits(kPause, 3)];
    const Endpoint source{{record.flag(kOtherHost)}, static_cast<uint16_t>(5000 + record.flag(kOtherPort))};
    if (!record.flag(kParity)) {
      sequencer.push({record.data, source, time}, record.flag(kPath));
    } else if (settings.flag(kRepairs)) {
      sequencer.push_parity({record.data, source, time});
    }
    CHECK(sequencer.expire(time) > 0);
    if (record.flag(kIdle)) idle();
  }
  sequencer.finish();
  const SequencerCounters counters = sequencer.counters();
  CHECK(counters.received + counters.repaired < input.size());
  // A count that went below zero would show as a huge one.
  for (const auto& path : counters.paths) CHECK(path.packets < input.size() && path.lost < uint64_t{1} << 48);
}

}  // namespace fuzz
