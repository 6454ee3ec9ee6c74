#include "transport/native/sequencer.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace transport {
namespace {

constexpr int64_t kMaxJump = 512;  // one packet alone is not trusted if it is further ahead
constexpr int64_t kLeadIn = 64;    // packets that may still come before the first one seen
constexpr size_t kConvincing = 4;  // packets in a row that prove a jump or a restart
constexpr size_t kMaxParities = 256;
constexpr Nanos kPathGrace = 50 * kMillisecond;
constexpr Nanos kMaxExtraWait = 20 * kMillisecond, kExtraWaitLasts = 10 * kSecond;

}  // namespace

Sequencer::Sequencer(const SequencerOptions& options, PacketListener& listener)
    : options_(options), listener_(listener), slots_(options.slots), wait_(options.wait) {}

bool Sequencer::push(const Datagram& datagram, int path) {
  const auto packet = parse_rtp(datagram.data);
  if (!packet || datagram.data.size() > kMaxDatagram || !listener_.accepts(*packet)) {
    ++counters_.invalid;
  } else if (options_.payload_type >= 0 && packet->payload_type != options_.payload_type) {
    ++counters_.foreign;
  } else if (!lock_.admits(*packet, datagram, path)) {
    lock_.set_aside(*packet, datagram, path);
  } else if (started_ && !skip_outage(*packet, datagram.arrival) && !fits(*packet, datagram.arrival, path)) {
    suspect(*packet, datagram, path);
  } else {
    // The other path may have proved meanwhile that the jump was real.
    for (const auto& early : std::exchange(paths_[path].suspects, {})) {
      if (datagram.arrival - early.arrival < SenderLock::kSilence &&
          fits(early.header, early.arrival, path)) {
        admit(*parse_rtp(early.data), {early.data, early.source, early.arrival}, path);
      } else {
        ++counters_.foreign;
      }
    }
    admit(*packet, datagram, path);
    return true;
  }
  return false;
}

int64_t Sequencer::extend(uint16_t sequence) const {
  return end_ + static_cast<int16_t>(sequence - static_cast<uint16_t>(end_));
}

// In a long outage the sequence number wraps. The timestamps and the packet rate tell how often.
bool Sequencer::skip_outage(const RtpHeader& header, Nanos arrival) {
  const Nanos silence = arrival - advanced_;
  if (silence < SenderLock::kSilence || extend(header.sequence) == end_) return false;
  const int64_t known = std::min(end_ - 1 - start_, max_held());
  const uint32_t newest = slot(end_ - 1).timestamp;
  const double known_ticks = static_cast<int32_t>(newest - slot(end_ - 1 - known).timestamp);
  const double ticks = static_cast<int32_t>(header.timestamp - newest);
  if (known <= 0 || known_ticks <= 0 ||
      std::abs(ticks * kSecond / kVideoClock - silence) > SenderLock::kSilence)
    return false;
  const auto expected = static_cast<int64_t>(ticks * known / known_ticks);
  const int64_t error = static_cast<int16_t>(header.sequence - static_cast<uint16_t>(end_ + expected));
  const int64_t lost = expected + error;
  if (lost < max_held() || std::abs(error) > expected / 4) return false;
  release(kNever);
  for (Slot& entry : slots_) recycle(entry);
  next_ = end_ = start_ = end_ + lost;
  counters_.lost += lost;
  listener_.on_loss(lost);
  return true;
}

bool Sequencer::fits(const RtpHeader& header, Nanos arrival, int path) {
  const int64_t index = extend(header.sequence);
  if (index >= end_) return index - end_ < kMaxJump;
  const Slot& known = slot(index);
  if (known.index != index) return false;
  if (known.state == State::kMissing) return true;
  // Nothing but old packets for this long is a recording that has started again.
  if (arrival - advanced_ > SenderLock::kSilence + wait_) return false;
  if (known.state == State::kGivenUp) return arrival - known.time < kSecond || paths_[1 - path].packets > 0;
  return known.timestamp == header.timestamp;
}

void Sequencer::suspect(const RtpHeader& header, const Datagram& datagram, int path) {
  auto& suspects = paths_[path].suspects;
  if (!suspects.empty()) {
    const int step = static_cast<int16_t>(header.sequence - suspects.back().header.sequence);
    if (step == 0 || std::abs(step) > kLeadIn) counters_.foreign += std::exchange(suspects, {}).size();
  }
  suspects.push_back(
      {{datagram.data.begin(), datagram.data.end()}, datagram.source, datagram.arrival, path, header});
  if (suspects.size() < kConvincing) return;

  const auto run = std::exchange(suspects, {});
  const bool ahead =
      std::ranges::all_of(run, [&](auto& packet) { return extend(packet.header.sequence) >= end_; });
  // After an outage the timestamps have moved on as well; after a restart they may have done anything.
  const int32_t ticks = static_cast<int32_t>(header.timestamp - slot(end_ - 1).timestamp);
  const bool outage =
      ahead && ticks >= 0 && ticks * kSecond / kVideoClock < datagram.arrival - advanced_ + kSecond;
  if (!outage) {
    const Path& other = paths_[1 - path];
    if (other.highest == end_ - 1 && other.suspects.empty() && datagram.arrival - advanced_ < wait_) {
      counters_.late += run.size();  // the other path carries on, so this one is only far behind
      return;
    }
    restart();
  }
  for (const auto& packet : run)
    admit(*parse_rtp(packet.data), {packet.data, packet.source, packet.arrival}, path);
}

void Sequencer::admit(const RtpPacket& packet, const Datagram& datagram, int path) {
  if (!started_) {
    // Numbering from a new multiple of 65536 leaves no slot looking like one of this stream's.
    next_ = end_ = (end_ / 65536 + 2) * 65536 + packet.sequence - kLeadIn;
    origin_ = start_ = next_ + kLeadIn;
    started_ = true;
    advanced_ = datagram.arrival;
    for (Path& each : paths_) each.heard = datagram.arrival;
  }
  const int64_t index = extend(packet.sequence);
  reach(index, datagram.arrival);
  Slot& entry = slot(index);
  if (entry.index != index) {
    ++counters_.late;
    return;
  }
  if (entry.paths >> path & 1) {
    ++counters_.duplicate;
    return;
  }
  entry.paths |= static_cast<uint8_t>(1 << path);
  Path& state = paths_[path];
  if (state.first < 0 && path < options_.paths && is_dead(state)) state.first = origin_;
  ++state.packets;
  state.heard = datagram.arrival;
  if (index < state.highest) ++counters_.reordered;
  state.first = state.first < 0 ? index : std::min(state.first, index);
  state.highest = std::max(state.highest, index);

  if (entry.state == State::kMissing) {
    ++counters_.received;
    place(index, packet, datagram.data, datagram.arrival);
    if (!parities_.empty() && index + 1 < end_) repair(datagram.arrival);
  } else if (entry.state == State::kGivenUp) {
    ++counters_.late;
    wait_ = std::clamp((datagram.arrival - entry.time) * 3 / 2, wait_, options_.wait + kMaxExtraWait);
    wait_raised_ = datagram.arrival;
  }
}

// Opens the slots up to `index`.
void Sequencer::reach(int64_t index, Nanos time) {
  for (; end_ <= index; ++end_) {
    if (end_ - next_ >= max_held()) release(slot(next_).time);
    Slot& entry = slot(end_);
    recycle(entry);
    entry = {end_, State::kMissing, 0, slot(end_ - 1).timestamp, time, {}};
  }
}

void Sequencer::place(int64_t index, const RtpPacket& packet, Bytes datagram, Nanos arrival) {
  Slot& entry = slot(index);
  entry.timestamp = packet.timestamp;
  entry.time = advanced_ = arrival;
  entry.state = State::kHeld;
  counters_.bytes += datagram.size();
  if (index == next_ && !options_.repairs) {
    entry.state = State::kDelivered;
    ++next_;
    delivering_ = true;
    listener_.on_packet(packet, arrival);
  } else {
    if (!spare_.empty()) {
      entry.data = std::move(spare_.back());
      spare_.pop_back();
    }
    entry.data.assign(datagram.begin(), datagram.end());
  }
  release(std::numeric_limits<Nanos>::min());
}

// Delivers what is in sequence, giving up on packets that have been missing since that time or longer.
void Sequencer::release(Nanos missing_since) {
  int64_t lost = 0;
  const auto report_loss = [&] {
    if (lost > 0 && delivering_) {
      counters_.lost += lost;
      listener_.on_loss(lost);
    }
    lost = 0;
  };
  for (; next_ < end_; ++next_) {
    Slot& entry = slot(next_);
    if (entry.state == State::kMissing) {
      if (entry.time > missing_since) break;
      entry.state = State::kGivenUp;
      ++lost;
    } else {
      report_loss();
      entry.state = State::kDelivered;
      delivering_ |=
          entry.paths != 0;  // what is missing before the first to arrive may never have been sent here
      listener_.on_packet(*parse_rtp(entry.data), entry.time);
    }
    recycle(options_.repairs ? slot(next_ - options_.slots / 8) : entry);
  }
  report_loss();
}

void Sequencer::recycle(Slot& entry) {
  if (!entry.data.empty()) spare_.push_back(std::exchange(entry.data, {}));
}

void Sequencer::push_parity(const Datagram& datagram) {
  const auto packet = parse_rtp(datagram.data);
  auto parity = packet ? Parity::parse(packet->payload) : std::nullopt;
  if (!parity) {
    ++counters_.invalid;
    return;
  }
  if (!started_) return;
  const auto& source = lock_.source(0);
  if (!source || source->address != datagram.source.address ||
      (packet->ssrc != 0 && packet->ssrc != lock_.ssrc())) {
    ++counters_.foreign;
    return;
  }
  ++counters_.parity;
  counters_.parity_bytes += datagram.data.size();
  if (parities_.size() == kMaxParities) parities_.pop_front();
  parities_.push_back(std::move(*parity));
  repair(datagram.arrival);
}

// A repair by a row can make one by a column possible, and the other way round.
void Sequencer::repair(Nanos time) {
  for (uint64_t before = ~counters_.repaired; before != counters_.repaired;) {
    before = counters_.repaired;
    for (auto parity = parities_.begin(); parity != parities_.end();) {
      parity = apply(*parity, time) ? parities_.erase(parity) : parity + 1;
    }
  }
}

// Returns true when the parity packet is of no further use.
bool Sequencer::apply(Parity& parity, Nanos time) {
  const int64_t first = extend(parity.sequence(0)), last = first + (parity.count() - 1) * parity.step();
  if (last < next_ || last >= end_ + kMaxJump) return true;
  if (last >= end_) return false;  // it has overtaken its packets, or the next one will show the loss
  int64_t missing = -1;
  for (int64_t index = first; index <= last; index += parity.step()) {
    const Slot& entry = slot(index);
    if (entry.index != index || (entry.state != State::kMissing && entry.data.empty())) return true;
    if (entry.state != State::kMissing) continue;
    if (missing >= 0) return false;
    missing = index;
  }
  if (missing < 0) return true;
  for (int64_t index = first; index <= last; index += parity.step()) {
    if (index != missing) parity.add(slot(index).data);
  }
  const auto datagram = parity.remainder(static_cast<uint16_t>(missing), lock_.ssrc());
  const auto packet = datagram ? parse_rtp(*datagram) : std::nullopt;
  // After a join, a scrap of an earlier picture is of no use.
  if (packet && listener_.accepts(*packet) &&
      (missing >= start_ || packet->timestamp == slot(start_).timestamp)) {
    ++counters_.repaired;
    place(missing, *packet, *datagram, time);
  }
  return true;
}

Nanos Sequencer::expire(Nanos time) {
  if (time >= lock_.succession_time()) follow_successor();
  if (time - wait_raised_ > kExtraWaitLasts) wait_ = options_.wait;
  if (next_ < end_) repair(time);
  while (next_ < end_ && next_deadline() <= time) release(slot(next_).time);
  return std::min(lock_.succession_time(), next_ < end_ ? next_deadline() : kNever);
}

// When to give up on the next packet. A live path that has yet to get that far may still bring it.
Nanos Sequencer::next_deadline() {
  const Nanos missing_since = slot(next_).time;
  const bool expected = std::ranges::any_of(paths_, [&](const Path& path) {
    return path.packets > 0 && path.highest < next_ && path.heard > missing_since - kPathGrace;
  });
  return missing_since + wait_ + (expected ? kPathGrace : 0);
}

void Sequencer::follow_successor() {
  const auto packets = lock_.succeed();
  restart();
  for (const auto& packet : packets) push({packet.data, packet.source, packet.arrival}, packet.path);
}

void Sequencer::restart() {
  release(kNever);
  counters_.paths = counters().paths;
  ++counters_.restarts;
  for (Slot& entry : slots_) recycle(entry);
  paths_ = {};
  parities_.clear();
  started_ = delivering_ = false;
  listener_.on_restart();
}

void Sequencer::finish() {
  repair(advanced_);
  release(kNever);
  lock_.refuse_waiting();
}

void Sequencer::resume(Sequencer& finished) {
  if (!finished.started_ || finished.slots_.size() != slots_.size()) return;
  lock_ = finished.lock_;
  counters_.foreign -= lock_.refused();  // which counters() adds, and the other has reported
  slots_.swap(finished.slots_);
  started_ = delivering_ = true;
  start_ = finished.start_;
  origin_ = next_ = end_ = finished.end_;
  advanced_ = finished.advanced_;
  for (int i = 0; i < options_.paths; ++i) paths_[i] = {end_, end_ - 1, finished.paths_[i].heard, 0, {}};
}

// Further behind the other path than any skew that is waited for.
bool Sequencer::is_dead(const Path& path) const {
  return started_ && advanced_ - path.heard > SenderLock::kSilence + wait_;
}

SequencerCounters Sequencer::counters() const {
  SequencerCounters total = counters_;
  total.foreign += lock_.refused();
  for (int i = 0; i < kMaxPaths; ++i) {
    const Path& path = paths_[i];
    total.paths[i].packets += path.packets;
    const bool dead = is_dead(path), heard = path.first >= 0;
    if (!heard && !(dead && i < options_.paths)) continue;
    const int64_t end = std::max({path.highest + 1, dead ? next_ : 0, heard ? 0 : origin_});
    total.paths[i].lost += end - (heard ? path.first : origin_) - path.packets;
  }
  return total;
}

}  // namespace transport
