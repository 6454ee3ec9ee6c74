#include "gateway/native/datagrams.h"

#include <algorithm>
#include <utility>

namespace gateway {
namespace {

using transport::kMillisecond;
using transport::kNever;
using transport::now;

constexpr Nanos kShortestSleep = 100 * transport::kMicrosecond;  // lets a fast stream go in small batches
constexpr Nanos kIdleSleep = 100 * kMillisecond;                 // how soon an idle thread sees close()
constexpr size_t kMostBytesKept = size_t{128} << 20;
constexpr size_t kCostOfAPacket = 64;  // so that tiny ones cannot pile up without end

}  // namespace

Fanout::Fanout(const std::vector<Destination>& destinations) {
  for (const auto& [socket, host, port] : destinations) sockets_.emplace_back(socket, host, port);
}

void Fanout::send(transport::PacketQueue& queue, size_t count) {
  for (transport::DatagramSender& socket : sockets_) counters.failed += count - socket.send(queue, count);
  counters.packets += count;
  counters.bytes += queue.run(0, count).size();
  queue.pop(count);
}

Outlet::Outlet(const std::vector<Destination>& destinations, ThreadGroup& threads) : output_(destinations) {
  worker_.start(threads, "xsgate-outlet", 0, [this] { run(); });
}

void Outlet::add(Bytes data, size_t size, Nanos first, double step) {
  if (size == 0 || data.size() % size != 0) throw std::invalid_argument("the data is not whole datagrams");
  first -= transport::clock_steps();
  std::lock_guard lock(mutex_);
  // What was timed just before the clock stepped back seems far off, and must not hold up what follows.
  for (auto due = due_.rbegin(); due != due_.rend() && *due > first; ++due) *due = first;
  for (size_t i = 0; i < data.size() / size; ++i) {
    queue_.add(data.subspan(i * size, size));
    due_.push_back(first + static_cast<Nanos>(static_cast<double>(i) * step));
  }
  changed_.notify_all();
}

void Outlet::run() {
  Lock lock(mutex_);
  for (;;) {
    changed_.wait(lock, [&] { return close_by_ != kNever || !due_.empty(); });
    if (due_.empty() || due_.front() > close_by_) return;
    const Nanos time = now();
    const auto end = std::ranges::find_if(due_, [&](Nanos due) { return due > time; });
    output_.send(queue_, end - due_.begin());
    due_.erase(due_.begin(), end);
    if (due_.empty()) continue;
    const Nanos wake = std::clamp(due_.front(), time + kShortestSleep, time + kIdleSleep);
    lock.unlock();
    transport::sleep_until(wake);
    lock.lock();
  }
}

void Outlet::close() {
  {
    std::lock_guard lock(mutex_);
    close_by_ = std::min(close_by_, now() + transport::kSecond);
    changed_.notify_all();
  }
  worker_.wait();
}

SentCounters Outlet::counters() const {
  std::lock_guard lock(mutex_);
  return output_.counters;
}

Inlet::Inlet(const Options& options, ThreadGroup& threads)
    : options_(options), input_(options.sockets, options.sequencer, *this), output_(options.forward) {
  if (options.sockets.empty()) throw std::invalid_argument("an inlet needs a socket");
  worker_.start(threads, "xsgate-inlet", 0, [this] { options_.rtp ? run_rtp() : run_plain(); });
}

void Inlet::run_rtp() {
  for (bool last = false; !last;) {
    last = closed_;
    if (!last) input_.wait(now() + kIdleSleep);
    std::lock_guard lock(mutex_);
    input_.read();
    if (last) input_.finish();
    output_.send(forwarded_, forwarded_.size());
  }
}

void Inlet::run_plain() {
  transport::DatagramReceiver socket(options_.sockets.front());
  while (!closed_) {
    transport::wait_readable(options_.sockets, now() + kIdleSleep);
    std::lock_guard lock(mutex_);
    socket.receive([&](const transport::Datagram& datagram) { keep(datagram.data, 0); });
  }
}

void Inlet::on_packet(const transport::RtpPacket& packet, Nanos) {
  if (options_.keep) keep(packet.payload, packet.timestamp);
  if (options_.forward.empty()) return;
  transport::RtpHeader header = packet;
  if (options_.forward_type >= 0) header.payload_type = static_cast<uint8_t>(options_.forward_type);
  uint8_t* at = forwarded_.add(transport::kRtpHeaderSize + packet.payload.size());
  transport::write_rtp(at, header);
  std::ranges::copy(packet.payload, at + transport::kRtpHeaderSize);
}

void Inlet::keep(Bytes payload, uint32_t timestamp) {
  if (payload.empty()) return;
  // With nobody reading, the newest packets are the ones of use.
  if (kept_bytes_ > kMostBytesKept) kept_ = {}, kept_bytes_ = 0;
  kept_bytes_ += payload.size() + kCostOfAPacket;
  kept_.data.add(payload);
  kept_.timestamps.push_back(timestamp);
  if (kept_.data.size() == 1) arrived_.notify_all();
}

Inlet::Payloads Inlet::take(Nanos timeout) {
  Lock lock(mutex_);
  arrived_.wait_for(lock, std::chrono::nanoseconds(timeout), [&] { return closed_ || !kept_.data.empty(); });
  kept_bytes_ = 0;
  return std::exchange(kept_, {});
}

void Inlet::close() {
  closed_ = true;
  worker_.wait();
  arrived_.notify_all();
}

std::pair<transport::SequencerCounters, SentCounters> Inlet::counters() const {
  std::lock_guard lock(mutex_);
  return {input_.counters(), output_.counters};
}

}  // namespace gateway
