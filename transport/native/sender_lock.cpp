#include "transport/native/sender_lock.h"

#include <algorithm>
#include <map>
#include <utility>

namespace transport {
namespace {

constexpr size_t kMaxWaitingPackets = 4096, kMaxWaitingBytes = 6 << 20;

}  // namespace

bool SenderLock::Path::is_continued_by(const RtpHeader& header) const {
  const int step = static_cast<int16_t>(header.sequence - newest.sequence),
            reach = static_cast<int>(seen.size());
  const int64_t ticks = static_cast<int32_t>(header.timestamp - newest.timestamp);
  if (step > 0) return step <= reach && ticks >= 0 && ticks < kVideoClock;
  return -step < reach && !seen[-step] && ticks <= 0 && ticks > -kVideoClock;
}

void SenderLock::Path::note(const RtpHeader& header) {
  const int step = static_cast<int16_t>(header.sequence - newest.sequence);
  if (step <= 0 && -step < static_cast<int>(seen.size())) {
    seen[-step] = true;
    return;
  }
  // What came before the first packet, or before a leap, is no gap to be filled.
  seen = step > 0 && step <= static_cast<int>(seen.size()) ? seen << step : seen.set();
  seen[0] = true;
  newest = header;
}

bool SenderLock::admits(const RtpHeader& header, const Datagram& datagram, int path) {
  if (locked_ && header.ssrc != ssrc_) return false;
  // Many senders use SSRC 0, so the address counts too. A path may change it while the other one carries on.
  Path& state = paths_[path];
  const Endpoint& source = datagram.source;
  const bool same_host = state.source && state.source->address == source.address;
  if (!same_host || !(state.ports[source.port] || state.is_continued_by(header))) {
    if (state.source && heard_ - state.heard < kSilence) return false;
    state = {source, 0, {}, std::bitset<256>().set(), header};
  }
  locked_ = true;
  ssrc_ = header.ssrc;
  state.heard = datagram.arrival;
  state.ports[source.port] = true;
  state.note(header);
  heard_ = datagram.arrival;
  refuse_waiting();
  return true;
}

void SenderLock::set_aside(const RtpHeader& header, const Datagram& datagram, int path) {
  waiting_.push_back(
      {{datagram.data.begin(), datagram.data.end()}, datagram.source, datagram.arrival, path, header});
  waiting_bytes_ += datagram.data.size();
  while (waiting_.size() > kMaxWaitingPackets || waiting_bytes_ > kMaxWaitingBytes) {
    waiting_bytes_ -= waiting_.front().data.size();
    waiting_.pop_front();
    ++refused_;
  }
}

std::deque<SenderLock::Waiting> SenderLock::succeed() {
  std::map<uint32_t, size_t> packets;
  for (const Waiting& packet : waiting_) ++packets[packet.header.ssrc];
  const uint32_t busiest =
      std::ranges::max_element(packets, {}, [](auto& entry) { return entry.second; })->first;
  refused_ += std::erase_if(waiting_, [&](const Waiting& packet) { return packet.header.ssrc != busiest; });
  locked_ = false;
  paths_ = {};
  waiting_bytes_ = 0;
  return std::exchange(waiting_, {});
}

void SenderLock::refuse_waiting() {
  if (waiting_.empty()) return;
  refused_ += waiting_.size();
  waiting_.clear();
  waiting_bytes_ = 0;
}

}  // namespace transport
