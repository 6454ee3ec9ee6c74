#include "gateway/native/receiver.h"

#include <sys/eventfd.h>

#include <system_error>
#include <utility>

namespace gateway {
namespace {

using transport::kMillisecond;
using transport::kNever;
using transport::now;

constexpr Nanos kPictureTimeout = 500 * kMillisecond;  // of silence, after which a picture is taken as it is
constexpr Nanos kLongestStop = 5000 * kMillisecond;

}  // namespace

Receiver::Receiver(const ReceiverOptions& options, LineSink* sink, std::shared_ptr<ThreadGroup> threads)
    : sink_(sink),
      threads_(std::move(threads)),
      payload_type_(options.sequencer.payload_type),
      frames_(options.frames),
      decoder_(frames_, sink, {.threads = options.threads, .enrol = helpers_of(threads_, 1)}),
      depacketizer_(decoder_),
      sequencer_(with_paths(options.sequencer, options.media_sockets), depacketizer_) {
  if (options.media_sockets.size() > transport::kMaxPaths)
    throw std::invalid_argument("there are at most two paths");
  for (int socket : options.media_sockets)
    inputs_.push_back({transport::DatagramReceiver(socket), static_cast<int>(inputs_.size())});
  for (int socket : options.parity_sockets) inputs_.push_back({transport::DatagramReceiver(socket), -1});
  if (options.asks_for_refresh) asker_.emplace();
  wake_ = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
  if (wake_ < 0) throw std::system_error(errno, std::generic_category());
}

Receiver::~Receiver() {
  stop();
  worker_.wait();
  close(wake_);
}

void Receiver::start() {
  worker_.start(*threads_, "xsgate-receive", 0, [this] {
    try {
      run();
    } catch (...) {
      frames_.close();
      throw;
    }
    frames_.close();
  });
}

void Receiver::stop() {
  Nanos running = kNever;
  stopped_at_.compare_exchange_strong(running, now());
  eventfd_write(wake_, 1);
}

void Receiver::end_at(Nanos time) {
  handover_.end_at = time;
  Nanos running = kNever;
  stopped_at_.compare_exchange_strong(running, time + Handover::kGrace);
  eventfd_write(wake_, 1);
}

void Receiver::inherit(Receiver& ended) {
  ended.worker_.wait();
  inherited_ = std::move(ended.handover_.kept);
}

void Receiver::resume(Receiver& ended) {
  ended.worker_.wait();
  std::scoped_lock lock(mutex_, ended.mutex_);
  if (handover_.begun || !ended.ended_in_silence_ || ended.handover_.ending) return;
  sequencer_.resume(ended.sequencer_);
  depacketizer_.resume(ended.depacketizer_);
  frames_.resume(ended.frames_);
}

void Receiver::join() { worker_.join(); }

void Receiver::run() {
  std::vector<int> descriptors{wake_};
  for (const Input& input : inputs_) descriptors.push_back(input.socket.socket());
  std::optional<uint64_t> frames_at_stop;
  // Whichever way the thread ends, a successor gets its turn at the sink.
  const std::shared_ptr<void> leaving(nullptr, [this](void*) { turn_ = {}; });
  for (const Handover::Kept& kept : std::exchange(inherited_, {})) {
    std::lock_guard lock(mutex_);
    take({kept.data, kept.source, kept.arrival}, kept.path);
  }

  for (Nanos deadline = 0;;) {
    transport::wait_readable(descriptors, deadline);
    const Nanos stopped_at = stopped_at_, time = now();
    std::lock_guard lock(mutex_);
    const Nanos reached = read_sockets(time);
    deadline = expire(reached);
    if (horizon_ != kNever) {
      deadline = 0;
    } else {
      decoder_.catch_up();
    }
    if (asker_ && decoder_.needs_refresh()) ask_for_refresh(time);
    if (turn_) deadline = std::min(deadline, sink_->service(now()));
    if (frames_.satisfied()) break;
    if (stopped_at == kNever) continue;

    eventfd_t ignored;
    eventfd_read(wake_, &ignored);
    deadline = std::min(deadline, time + kMillisecond);
    if (time > stopped_at + kLongestStop) break;
    if (reached < stopped_at) continue;
    if (!frames_at_stop) frames_at_stop = frames_.counters().received;
    // While packets keep coming, leave at a frame's end; otherwise make the best of what has come.
    if (last_arrival_ > stopped_at && frames_.counters().received > *frames_at_stop) break;
    if (reached > last_arrival_ + 50 * kMillisecond) {
      end_stream();
      ended_in_silence_ = true;
      break;
    }
  }
  for (Nanos wake = 0; turn_ && (wake = sink_->service(now())) < now() + kPictureTimeout;)
    transport::sleep_until(wake);
}

// Returns the time up to which every socket has been read.
Nanos Receiver::read_sockets(Nanos time) {
  for (Input& input : inputs_) {
    // After a stall the sockets are read in step, as their packets came.
    if (input.reached > horizon_) continue;
    const bool more = input.socket.receive([&](const transport::Datagram& datagram) {
      input.reached = datagram.arrival;
      take(datagram, input.path);
    });
    if (!more) input.reached = 0;
  }
  horizon_ = kNever;
  for (const Input& input : inputs_) {
    if (input.reached > 0) horizon_ = std::min(horizon_, input.reached);
  }
  return std::min(horizon_, time);
}

bool Receiver::in_turn(const transport::Datagram& datagram, int path) {
  const bool settled = handover_.begun && datagram.arrival >= handover_.settled_at;
  if (settled && handover_.end_at == kNever) return true;
  const auto packet = path < 0 ? std::nullopt : transport::parse_rtp(datagram.data);
  const bool fits = packet && depacketizer_.accepts(*packet) &&
                    (payload_type_ < 0 || packet->payload_type == payload_type_);
  const Nanos due = fits ? due_time(packet->timestamp, datagram.arrival) : 0;
  if (!handover_.begun) {
    if (fits) handover_.heard = datagram.arrival;
    if (due < handover_.begin_at) return false;
    handover_.begun = true;
    if (handover_.begin_at > 0) {
      handover_.first = *packet;
      handover_.settled_at = datagram.arrival + Handover::kLongestSkew;
    }
    if (sink_) turn_ = std::unique_lock(sink_->turn);
  } else if (!settled &&
             (path < 0 ? handover_.covers_earlier(datagram) : fits && handover_.precedes(*packet))) {
    return false;
  }
  if (!handover_.ending && due >= handover_.end_at && packet->ssrc == sequencer_.sender().ssrc()) {
    handover_.ending = true;
    frames_.end_at(packet->timestamp);
  }
  handover_.keep(datagram, path);
  return true;
}

// The first packets beyond the end are needed to show that it has come.
bool Receiver::push(const transport::Datagram& datagram, int path) {
  const auto packet = handover_.ending ? transport::parse_rtp(datagram.data) : std::nullopt;
  if (!packet || frames_.wants(packet->timestamp)) return sequencer_.push(datagram, path);
  const transport::SequencerCounters before = sequencer_.counters();
  const bool taken = sequencer_.push(datagram, path);
  const transport::SequencerCounters after = sequencer_.counters();
  beyond_end_.received += after.received - before.received;
  beyond_end_.bytes += after.bytes - before.bytes;
  beyond_end_.paths[path].packets += after.paths[path].packets - before.paths[path].packets;
  return taken;
}

void Receiver::take(const transport::Datagram& datagram, int path) {
  if (!in_turn(datagram, path) || frames_.satisfied()) return;
  if (path < 0) return sequencer_.push_parity(datagram);
  if (!push(datagram, path)) return;
  if (first_arrival_ == 0) first_arrival_ = datagram.arrival;
  last_arrival_ = datagram.arrival;

  const FrameCounters& frames = frames_.counters();
  if (path != 0 || frames.packets == 0 || frames_.period() == 0) return;
  if (std::exchange(paced_frame_, frames.received) != frames.received)
    bucket_.set_stream(frames.packets, frames_.period());
  const int level = bucket_.add(1, datagram.arrival);
  pacing_.cmax = bucket_.cmax();
  pacing_.peak = std::max(pacing_.peak, level);
  if (level > pacing_.cmax && std::exchange(violating_frame_, frames.received) != frames.received)
    ++pacing_.violations;
}

Nanos Receiver::expire(Nanos time) {
  const Nanos deadline = sequencer_.expire(time);
  last_arrival_ = std::max(last_arrival_, sequencer_.advanced());
  if (deadline != kNever || (!depacketizer_.in_picture() && !frames_.in_frame())) return deadline;
  if (time < last_arrival_ + kPictureTimeout) return last_arrival_ + kPictureTimeout;
  end_stream();
  return kNever;
}

// The paths take turns, since the one that still works is not known.
void Receiver::ask_for_refresh(Nanos time) {
  const transport::SenderLock& sender = sequencer_.sender();
  const int second = refresh_requests_ % 2, path = sender.source(second) ? second : !second;
  if (const auto source = sender.source(path))
    refresh_requests_ += asker_->ask(inputs_[path].socket.socket(), *source, sender.ssrc(), time);
}

Buffer Receiver::preview() const {
  Lock lock(mutex_);
  const std::optional<xs::Sketch> sketch = decoder_.sketch();
  lock.unlock();
  return sketch ? sketch->picture() : Buffer();
}

void Receiver::end_stream() {
  sequencer_.finish();
  depacketizer_.finish();
  frames_.flush();
}

void Receiver::set_clock_offset(Nanos offset, bool afresh) {
  std::lock_guard lock(mutex_);
  decoder_.set_clock_offset(offset, afresh);
}

ReceiverCounters Receiver::counters() const {
  std::lock_guard lock(mutex_);
  uint64_t overflows = 0;
  for (const Input& input : inputs_) overflows += input.socket.overflows();
  const transport::SenderLock& sender = sequencer_.sender();
  transport::SequencerCounters packets = sequencer_.counters();
  packets.received -= beyond_end_.received;
  packets.bytes -= beyond_end_.bytes;
  for (int i = 0; i < transport::kMaxPaths; ++i) packets.paths[i].packets -= beyond_end_.paths[i].packets;
  return {packets,
          depacketizer_.deviations(),
          frames_.counters(),
          decoder_.counters(),
          pacing_,
          {sender.source(0), sender.source(1)},
          sender.ssrc(),
          overflows,
          refresh_requests_,
          first_arrival_,
          last_arrival_,
          frames_.latest(),
          frames_.latest_intact()};
}

}  // namespace gateway
