// The receiving thread: packets in, lines and frames out.
#pragma once

#include <atomic>

#include "gateway/native/handover.h"
#include "gateway/native/picture_decoder.h"
#include "gateway/native/refresh_requests.h"
#include "transport/native/pacer.h"

namespace gateway {

struct ReceiverOptions {
  std::vector<int> media_sockets;  // one for each path
  std::vector<int> parity_sockets;
  transport::SequencerOptions sequencer;
  AssemblerOptions frames;
  int threads = 1;
  bool asks_for_refresh = false;
};

// How the first path's packets arrived, by the ST 2110-21 model.
struct PacingCounters {
  int cmax = 0, peak = 0;
  uint64_t violations = 0;  // frames in which the bucket overflowed
};

struct ReceiverCounters {
  transport::SequencerCounters packets;
  transport::Deviations deviations;
  FrameCounters frames;
  DecodeCounters decode;
  PacingCounters pacing;
  std::array<std::optional<transport::Endpoint>, transport::kMaxPaths> sources;
  uint32_t ssrc = 0;
  uint64_t overflows = 0, refresh_requests = 0;
  Nanos first_arrival = 0, last_arrival = 0;
  std::shared_ptr<Frame> latest, latest_intact;
};

class Receiver {
 public:
  Receiver(const ReceiverOptions& options, LineSink* sink, std::shared_ptr<ThreadGroup> threads);
  ~Receiver();

  void start();
  void stop();  // after what has arrived, and the rest of that frame
  void join();

  // For a switch: the first frame that is due at or after the time is left to, or taken from, another
  // receiver. Until it begins, a receiver only notes when it last heard its stream.
  void begin_at(Nanos time) { handover_.begin_at = time; }
  void end_at(Nanos time);
  Nanos heard() const { return handover_.heard; }
  void inherit(Receiver& ended);  // before start(), from one that had the same sockets
  void resume(Receiver& ended);   // from one of the same stream: an outage that began there is counted here

  std::shared_ptr<Frame> next_frame(std::optional<Nanos> timeout) { return frames_.next_frame(timeout); }
  void trim() { frames_.trim(); }
  void set_clock_offset(Nanos offset, bool afresh);
  ReceiverCounters counters() const;
  Buffer preview() const;  // a coarse picture of a TDC stream, which stands alone

 private:
  struct Input {
    transport::DatagramReceiver socket;
    int path;           // negative for parity
    Nanos reached = 0;  // the arrival of the last datagram read, or 0 if none is left
  };

  void run();
  Nanos read_sockets(Nanos time);
  void take(const transport::Datagram& datagram, int path);
  bool push(const transport::Datagram& datagram, int path);
  bool in_turn(const transport::Datagram& datagram, int path);
  Nanos expire(Nanos time);
  void end_stream();
  void ask_for_refresh(Nanos time);

  std::vector<Input> inputs_;
  LineSink* sink_;
  const std::shared_ptr<ThreadGroup> threads_;
  int wake_;  // an eventfd, for stop()
  std::atomic<Nanos> stopped_at_ = transport::kNever;
  const int payload_type_;
  Handover handover_;
  std::vector<Handover::Kept> inherited_;
  std::unique_lock<std::mutex> turn_;  // at the sink

  mutable Mutex mutex_;  // guards all below
  FrameAssembler frames_;
  PictureDecoder decoder_;
  transport::Depacketizer depacketizer_;
  transport::Sequencer sequencer_;
  transport::Bucket bucket_;
  std::optional<RefreshAsker> asker_;
  uint64_t refresh_requests_ = 0;
  PacingCounters pacing_;
  uint64_t paced_frame_ = 0, violating_frame_ = 0;
  Nanos first_arrival_ = 0, last_arrival_ = 0;
  transport::SequencerCounters beyond_end_;  // which are the successor's to count
  bool ended_in_silence_ = false;
  Nanos horizon_ = transport::kNever;  // how far the socket that is furthest behind has been read

  Worker worker_;
};

}  // namespace gateway
