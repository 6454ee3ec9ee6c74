// Puts a stream's packets on its paths with their parity, at the pace of an ST 2110-21 wide sender or freely.
#pragma once

#include <condition_variable>
#include <deque>

#include "gateway/native/worker.h"
#include "transport/native/fec.h"
#include "transport/native/pacer.h"
#include "transport/native/picture_reports.h"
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
  uint64_t unsent = 0, unsent_bytes = 0;                                  // of those, what left on no path
  uint64_t unsent_pictures = 0;                                           // of which nothing left
  int cmax = 0, peak = 0;
  uint64_t violations = 0;  // pictures in which the model's bucket overflowed
  StageTime waiting;
};

struct Pace {
  size_t packets = 0;  // in a picture
  transport::Nanos period = 0;
  // A backlog above this is cleared at twice the pace, which breaks the model and is counted.
  size_t patience = SIZE_MAX;
  double free_rate = 0;  // packets a second; if given, the model is only measured
};

class PacedOutput {
 public:
  PacedOutput(const std::vector<Destination>& destinations, const transport::FecOptions& fec);

  void reserve(size_t bytes) { queue_.reserve(bytes); }  // before any thread uses it
  void set_pace(const Pace& pace);
  void report_pictures(transport::ReportForm form);
  size_t batch() const { return batch_; }  // packets that are worth a send of their own

  // Takes all the packets out of `packets`.
  void add(transport::PacketQueue& packets);
  size_t backlog() const;

  // Sends what may go now, unless that is fewer than `least` packets. Returns when to call again.
  transport::Nanos flush(size_t least = 1);

  // Does the flushing until close(), for when coding takes too long at a time to share a thread with it.
  void run();
  void close();

  // Sends all that is left, still paced.
  void drain();

  // Without a carrier a path's packets are still offered to the kernel, but count as failed.
  void set_carrier(size_t path, bool carrier);

  OutputCounters counters() const;

 private:
  struct Path {
    transport::DatagramSender media, columns, rows, reports;
    bool carrier = true;
  };

  struct Addition {
    transport::Nanos time;
    size_t packets;  // still queued
  };

  void account(size_t count, size_t sent);
  void send_parity();
  void send_reports(size_t count);

  mutable Mutex mutex_;
  std::condition_variable changed_;
  bool closed_ = false;
  std::vector<Path> paths_;
  transport::PacketQueue queue_, columns_, rows_, reports_;
  std::deque<Addition> additions_;
  transport::Bucket steady_, hurried_;
  transport::Bucket model_;  // only measures
  Pace pace_;
  size_t batch_ = 1;
  bool hurrying_ = false, violated_ = false, picture_left_ = false;
  std::optional<transport::FecEncoder> fec_;
  transport::PictureReports reporter_;
  OutputCounters counters_;
};

}  // namespace gateway
