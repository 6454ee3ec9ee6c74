// Turns the datagrams of one RTP stream, from one or two paths, into its packets in order, each once.
// A packet that is in sequence goes straight through; only those behind a gap wait, for it to be filled.
#pragma once

#include "transport/native/fec.h"
#include "transport/native/sender_lock.h"

namespace transport {

class PacketListener {
 public:
  virtual ~PacketListener() = default;
  virtual bool accepts(const RtpPacket&) const {
    return true;
  }  // false for what cannot be this kind of stream
  virtual void on_packet(const RtpPacket& packet, Nanos arrival) = 0;
  virtual void on_loss(int64_t packets) = 0;
  virtual void on_restart() = 0;  // what follows is unrelated to what came before
};

struct SequencerOptions {
  int payload_type = -1;          // any, if negative
  Nanos wait = 2 * kMillisecond;  // for a missing packet; grows for a while after one has come too late
  bool repairs = false;           // keep past packets for push_parity()
  int paths = 0;                  // so many count their losses from the start, even if they are never heard
  // A power of two. Half are for packets behind a gap, and half are there to recognise late copies.
  int64_t slots = 32768;
};

inline SequencerOptions with_paths(SequencerOptions options, const std::vector<int>& sockets) {
  options.paths = static_cast<int>(sockets.size());
  return options;
}

struct SequencerCounters {
  uint64_t received = 0;   // different packets of the stream that arrived in time
  uint64_t lost = 0;       // given up on
  uint64_t repaired = 0;   // rebuilt from parity
  uint64_t reordered = 0;  // came after a later one on the same path
  uint64_t duplicate = 0;  // came twice on the same path
  uint64_t late = 0;       // came after it was given up on
  uint64_t invalid = 0;    // not RTP, or not of this kind
  uint64_t foreign = 0;    // of another stream
  uint64_t restarts = 0;
  uint64_t parity = 0, parity_bytes = 0;
  uint64_t bytes = 0;  // of the datagrams received and repaired
  struct Path {
    uint64_t packets = 0, lost = 0;
  };
  std::array<Path, kMaxPaths> paths;
};

class Sequencer {
 public:
  Sequencer(const SequencerOptions& options, PacketListener& listener);

  // Returns true if the datagram is a packet of the stream.
  bool push(const Datagram& datagram, int path = 0);
  void push_parity(const Datagram& datagram);

  // Gives up on what is overdue, and returns when to call again. Push all that has arrived by `time` first.
  Nanos expire(Nanos time);

  // The stream has ended: waits for nothing more.
  void finish();

  // Before the first push: carries on from one that has finished, so that the loss between the two is
  // counted.
  void resume(Sequencer& finished);

  SequencerCounters counters() const;
  const SenderLock& sender() const { return lock_; }
  // When the last new packet came. One that must prove a new sender or a jump is taken after its push().
  Nanos advanced() const { return advanced_; }

 private:
  enum class State : uint8_t { kMissing, kHeld, kDelivered, kGivenUp };

  struct Slot {
    int64_t index = -1;  // the sequence number, extended
    State state = State::kMissing;
    uint8_t paths = 0;  // a bit for each that brought it
    uint32_t timestamp = 0;
    Nanos time = 0;  // of arrival, or since when it has been missing
    Buffer data;
  };

  struct Path {
    int64_t first = -1, highest = -1;
    Nanos heard = 0;
    uint64_t packets = 0;                       // since the last restart
    std::vector<SenderLock::Waiting> suspects;  // a run of packets that do not fit the numbering
  };

  Slot& slot(int64_t index) { return slots_[index & (options_.slots - 1)]; }
  int64_t max_held() const { return options_.slots / 2; }
  int64_t extend(uint16_t sequence) const;
  bool skip_outage(const RtpHeader& header, Nanos arrival);
  bool fits(const RtpHeader& header, Nanos arrival, int path);
  void suspect(const RtpHeader& header, const Datagram& datagram, int path);
  void admit(const RtpPacket& packet, const Datagram& datagram, int path);
  void place(int64_t index, const RtpPacket& packet, Bytes datagram, Nanos arrival);
  void reach(int64_t index, Nanos time);
  Nanos next_deadline();
  void release(Nanos missing_since);
  void recycle(Slot& slot);
  void repair(Nanos time);
  bool apply(Parity& parity, Nanos time);
  bool is_dead(const Path& path) const;
  void restart();
  void follow_successor();

  SequencerOptions options_;
  PacketListener& listener_;
  SenderLock lock_;
  SequencerCounters counters_;
  Pages<Slot> slots_;
  std::vector<Buffer> spare_;
  std::array<Path, kMaxPaths> paths_;
  std::deque<Parity> parities_;  // those that still lack two or more of their packets
  bool started_ = false;         // a packet has arrived since the last restart
  bool delivering_ = false;      // and one has been delivered
  int64_t start_ = 0;            // the first of an unbroken run of slots
  int64_t origin_ = 0;           // the first to arrive
  int64_t next_ = 0;             // to deliver
  int64_t end_ = 0;              // one past the highest seen
  Nanos advanced_ = 0;           // when the last new packet came
  Nanos wait_, wait_raised_ = 0;
};

}  // namespace transport
