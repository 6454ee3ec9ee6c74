// Threads that send and receive the datagrams of audio, ancillary data and transport streams on time,
// whatever Python is busy with.
#pragma once

#include <atomic>
#include <condition_variable>
#include <deque>

#include "gateway/native/lines.h"
#include "gateway/native/paced_output.h"
#include "gateway/native/stream_input.h"

namespace gateway {

struct SentCounters {
  uint64_t packets = 0, bytes = 0;  // offered to each path
  uint64_t failed = 0;              // over all paths
};

// Sends the same datagrams to each destination.
class Fanout {
 public:
  explicit Fanout(const std::vector<Destination>& destinations);

  // Takes the first `count` out of the queue.
  void send(transport::PacketQueue& queue, size_t count);

  SentCounters counters;

 private:
  std::vector<transport::DatagramSender> sockets_;
};

// Sends datagrams when they are due.
class Outlet {
 public:
  Outlet(const std::vector<Destination>& destinations, ThreadGroup& threads);
  ~Outlet() { close(); }

  // Cuts `data` into datagrams of `size` bytes. The first is due at `first` (TAI), and the rest at even
  // steps.
  void add(Bytes data, size_t size, Nanos first, double step);

  // Sends what is due within a second, and stops.
  void close();

  SentCounters counters() const;

 private:
  void run();

  mutable Mutex mutex_;
  std::condition_variable changed_;
  Nanos close_by_ = transport::kNever;
  transport::PacketQueue queue_;
  std::deque<Nanos> due_;
  Fanout output_;
  Worker worker_;
};

// Receives a stream, and passes its packets on at once, or keeps their payloads for take(), or both.
class Inlet final : transport::PacketListener {
 public:
  struct Options {
    std::vector<int> sockets;
    bool rtp = true;  // otherwise whole datagrams are payloads, in the order of their arrival
    transport::SequencerOptions sequencer;
    bool keep = false;
    std::vector<Destination> forward;
    int forward_type = -1;  // the payload type of what is passed on; negative keeps it
  };

  struct Payloads {
    transport::PacketQueue data;
    std::vector<uint32_t> timestamps;
  };

  Inlet(const Options& options, ThreadGroup& threads);
  ~Inlet() override { close(); }

  // All that was kept since the last call. Waits up to `timeout` if that is nothing.
  Payloads take(Nanos timeout);

  // Reads what has arrived, and stops.
  void close();

  std::pair<transport::SequencerCounters, SentCounters> counters() const;

 private:
  void run_rtp();
  void run_plain();
  void keep(Bytes payload, uint32_t timestamp);
  void on_packet(const transport::RtpPacket& packet, Nanos arrival) override;
  void on_loss(int64_t) override {}
  void on_restart() override {}

  Options options_;
  std::atomic<bool> closed_ = false;
  mutable Mutex mutex_;
  std::condition_variable arrived_;
  StreamInput input_;
  Fanout output_;
  transport::PacketQueue forwarded_;
  Payloads kept_;
  size_t kept_bytes_ = 0;
  Worker worker_;
};

}  // namespace gateway
