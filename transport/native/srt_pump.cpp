#include "transport/native/srt_pump.h"

#include <pthread.h>

#include <stdexcept>
#include <utility>

namespace transport {
namespace {

constexpr size_t kLaneBatch = 64, kRoom = 2048;
constexpr Nanos kGather = 500 * kMicrosecond;  // waking for each packet would cost more than moving it
constexpr Nanos kBehind = 2 * kMillisecond;
constexpr Nanos kLongestSleep = 50 * kMillisecond, kIdleSleep = 10 * kMillisecond;

struct Batch {
  explicit Batch(Buffer& room) {
    for (size_t i = 0; i < kLaneBatch; ++i) {
      parts[i] = {room.data() + i * kRoom, kRoom};
      messages[i].msg_hdr.msg_iov = &parts[i];
      messages[i].msg_hdr.msg_iovlen = 1;
    }
  }
  uint8_t* data(size_t index) const { return static_cast<uint8_t*>(parts[index].iov_base); }

  iovec parts[kLaneBatch];
  mmsghdr messages[kLaneBatch] = {};
};

}  // namespace

SrtPump::SrtPump(std::vector<int> lanes) : lanes_(std::move(lanes)) {
  for (auto& lane : routes_) lane = -1;
  sender_ = std::thread([this] { send(); });
  receiver_ = std::thread([this] { receive(); });
}

void SrtPump::route(uint8_t kind, int lane) {
  if (lane >= static_cast<int>(lanes_.size())) throw std::invalid_argument("there is no such lane");
  routes_[kind] = lane;
}

void SrtPump::use(std::shared_ptr<SrtSocket> socket) {
  std::lock_guard lock(mutex_);
  socket_.swap(socket);
}

std::shared_ptr<SrtSocket> SrtPump::current() const {
  std::lock_guard lock(mutex_);
  return socket_;
}

void SrtPump::send() {
  pthread_setname_np(pthread_self(), "xsgate-srt-out");
  Buffer room(kLaneBatch * kRoom);
  Batch batch(room);
  while (!closed_) {
    wait_readable(lanes_, now() + kLongestSleep);
    const auto socket = current();
    uint64_t unsent = 0, oversized = 0;
    bool more = false;
    for (const int lane : lanes_) {
      const int count = recvmmsg(lane, batch.messages, kLaneBatch, MSG_DONTWAIT, nullptr);
      more |= count == static_cast<int>(kLaneBatch);
      for (int i = 0; i < count; ++i) {
        const Bytes message(batch.data(i), batch.messages[i].msg_len);
        if (message.size() > kLargestMessage) {
          ++oversized;
        } else if (!socket || !socket->send(message)) {
          ++unsent;
        }
      }
    }
    {
      std::lock_guard lock(mutex_);
      counters_.unsent += unsent;
      counters_.oversized += oversized;
    }
    if (!more) sleep_until(now() + kGather);
  }
}

void SrtPump::receive() {
  pthread_setname_np(pthread_self(), "xsgate-srt-in");
  Buffer room(kLaneBatch * kRoom);
  while (!closed_) {
    const auto socket = current();
    Nanos late = 0;
    if (socket && deliver(*socket, room, late)) continue;
    const bool connected = socket && socket->wait_for_message(kLongestSleep);
    // Reading stops at each packet that libsrt has yet to give up on. A pause at every one would add up.
    if (!connected || late < kBehind) sleep_until(now() + (connected ? kGather : kIdleSleep));
  }
}

// Returns true if more may be due. `late` is by how much the last message was.
bool SrtPump::deliver(const SrtSocket& socket, Buffer& room, Nanos& late) {
  Batch batch(room);
  SrtPumpCounters seen;
  size_t count = 0;
  for (; count < kLaneBatch; ++count) {
    if (!(batch.parts[count].iov_len = socket.receive({batch.data(count), kRoom}, late))) break;
    seen.late_ns += static_cast<double>(late);
    seen.transport_stream += batch.data(count)[0] == 0x47;
  }
  for (size_t first = 0, end = 0; first < count; first = end) {
    const int lane = routes_[batch.data(first)[1]];
    for (end = first + 1; end < count && routes_[batch.data(end)[1]] == lane;) ++end;
    // The first lane waits, up to its time limit, for a reader that is behind. libsrt's buffer holds the
    // rest.
    if (lane >= 0)
      sendmmsg(lanes_[lane], batch.messages + first, static_cast<unsigned>(end - first),
               MSG_NOSIGNAL | (lane > 0 ? MSG_DONTWAIT : 0));
  }
  std::lock_guard lock(mutex_);
  counters_.delivered += count;
  counters_.transport_stream += seen.transport_stream;
  counters_.late_ns += seen.late_ns;
  return count == kLaneBatch;
}

SrtPumpCounters SrtPump::counters() const {
  std::lock_guard lock(mutex_);
  return counters_;
}

void SrtPump::close() {
  if (closed_.exchange(true)) return;
  sender_.join();
  receiver_.join();
  use(nullptr);
}

}  // namespace transport
