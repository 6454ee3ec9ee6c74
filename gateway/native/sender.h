// The sending thread: lines in, paced packets out.
#pragma once

#include <atomic>
#include <memory>

#include "codec/native/encoder.h"
#include "gateway/native/frame.h"
#include "gateway/native/lines.h"
#include "gateway/native/paced_output.h"
#include "transport/native/packetizer.h"

namespace gateway {

struct SenderOptions {
  Buffer header;  // of every codestream; empty if the source's pictures are coded already
  Buffer boxes;
  xs::EncoderOptions encoder;
  transport::PacketizerOptions packets;
  transport::FecOptions fec;
  std::vector<Destination> destinations;
  Nanos picture_period = 0;
  bool pacing_thread = false;
  bool strict_pacing = false;  // holds the model when a picture behind, and so drops frames
  uint64_t max_frames = 0;     // no limit if zero
};

struct SenderCounters {
  uint64_t frames = 0;
  uint64_t with_excess_bits = 0;  // pictures that had samples above their depth
  StageTime coding;
};

class Sender {
 public:
  Sender(SenderOptions options, LineSource& source);
  ~Sender();

  std::vector<int> start();  // returns the ids of its threads
  void stop();               // at the end of the frame
  void join();

  SenderCounters counters() const;
  OutputCounters output_counters() const { return output_.counters(); }
  Buffer latest_codestream() const;

 private:
  void run();
  void send_frames();
  bool take_next(Nanos deadline);
  bool take(const Lines& lines);
  xs::Planes keep(const Lines& lines);
  void advance();
  void begin_picture(const Lines& lines);
  void packetize(Bytes codestream, size_t header_size, std::span<const size_t> slice_ends, bool whole);

  const SenderOptions options_;
  LineSource& source_;
  std::optional<xs::Encoder> encoder_;
  transport::Packetizer packetizer_;
  transport::PacketQueue packets_;
  PacedOutput output_;

  Buffer codestream_;
  size_t coded_ = 0, packetized_ = 0;  // bytes of the picture in progress
  size_t units_ = 0;                   // its header and slices that are packetized
  int line_ = 0;                       // the next; 0 between pictures
  int height_ = 0;
  Lines taken_;  // the last ones
  Frame kept_;
  bool in_frame_ = false;
  size_t picture_packets_ = 0, patience_ = 0;

  mutable std::mutex mutex_;
  SenderCounters counters_;
  Buffer latest_;
  size_t latest_size_ = 0;

  std::atomic<Nanos> stop_by_ = transport::kNever;
  Worker coder_, pacer_;
};

}  // namespace gateway
