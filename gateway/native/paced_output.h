// Puts a stream's packets on its paths at the pace of an ST 2110-21 wide sender, with their parity.
#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>

#include "gateway/native/worker.h"
#include "transport/native/fec.h"
#include "transport/native/pacer.h"
#include "transport/native/socket.h"

namespace gateway {

struct Destination {
  int socket;
  std::string host;
  int port;
};

struct OutputCounters {
  struct Path {
    uint64_t sent = 0, failed = 0;
    int error = 0;  // the last errno
    bool segments = true;
  };
  std::vector<Path> paths;
  uint64_t packets = 0, bytes = 0, parity_packets = 0, parity_bytes = 0;  // offered to each path
  int cmax = 0, peak = 0;
  uint64_t violations = 0;  // pictures in which the model's bucket overflowed
  StageTime waiting;
};

class PacedOutput {
 public:
  PacedOutput(const std::vector<Destination>& destinations, const transport::FecOptions& fec);

  // A backlog above `patience` packets is cleared at twice the pace, which breaks the model and is counted.
  void set_stream(size_t packets, transport::Nanos period, size_t patience = SIZE_MAX);

  // Takes all the packets out of `packets`.
  void add(transport::PacketQueue& packets);
  size_t backlog() const;

  // Sends what may go now, and returns when to call again.
  transport::Nanos flush();

  // Does the flushing until close(), for when coding takes too long at a time to share a thread with it.
  void run();
  void close();

  // Sends all that is left, still paced.
  void drain();

  OutputCounters counters() const;

 private:
  struct Path {
    transport::DatagramSender media, columns, rows;
  };

  void account(size_t count);
  void send_parity();

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  bool closed_ = false;
  std::vector<Path> paths_;
  transport::PacketQueue queue_, columns_, rows_;
  std::deque<transport::Nanos> queued_at_;
  transport::Bucket steady_, hurried_;
  transport::Bucket model_;  // only measures
  size_t picture_packets_ = 0, patience_ = 0;
  bool hurrying_ = false, violated_ = false;
  std::optional<transport::FecEncoder> fec_;
  OutputCounters counters_;
};

}  // namespace gateway
