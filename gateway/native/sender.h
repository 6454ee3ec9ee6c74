// The sending thread: lines in, paced packets out.
#pragma once

#include <atomic>
#include <memory>

#include "codec/native/encoder.h"
#include "codec/native/splice.h"
#include "gateway/native/frame.h"
#include "gateway/native/lines.h"
#include "gateway/native/paced_output.h"
#include "gateway/native/refresh_requests.h"
#include "transport/native/packetizer.h"

namespace gateway {

// How pictures are coded, which may change between two frames.
struct Coding {
  Buffer header;  // of every codestream; empty if the source's pictures are coded already
  Buffer boxes;
  xs::EncoderOptions encoder;
};

struct SenderOptions {
  Coding coding;
  transport::PacketizerOptions packets;
  transport::FecOptions fec;
  std::vector<Destination> destinations;
  Nanos picture_period = 0;
  size_t picture_bytes = 0;    // as expected
  bool pacing_thread = false;  // for coding that comes in lumps, which would hold up the packets
  bool strict_pacing = false;  // holds the model when a picture behind, and so drops frames
  double free_rate = 0;        // as in Pace
  bool refreshes_on_request = false;
  uint64_t max_frames = 0;  // no limit if zero
};

struct SenderCounters {
  uint64_t frames = 0, pictures = 0;
  uint64_t late = 0;              // pictures that were coded half a period or more after their last line came
  uint64_t with_excess_bits = 0;  // pictures that had samples above their depth
  uint64_t refreshes = 0;         // that receivers asked for
  StageTime coding;
};

class Sender {
 public:
  Sender(SenderOptions options, LineSource& source, std::shared_ptr<ThreadGroup> threads);
  ~Sender();

  void start();
  void stop();  // at the end of the frame
  void join();
  void number_after(const Sender& ended) { packetizer_.set_sequence(ended.packetizer_.sequence()); }
  void set_carrier(size_t path, bool carrier) { output_.set_carrier(path, carrier); }
  void end_at(Nanos time) { end_at_ = time; }  // leaves the frames that are due from then on to another

  // Takes effect with the next frame. The pictures' format must stay the same.
  void recode(Coding coding);

  void report_pictures(transport::ReportForm form) { output_.report_pictures(std::move(form)); }

  SenderCounters counters() const;
  OutputCounters output_counters() const { return output_.counters(); }
  Buffer latest_codestream() const;
  Buffer preview();  // of a TDC stream: waits for the next picture, and gives a coarse one that stands alone

 private:
  struct Coder {
    Coding coding;
    std::optional<xs::Encoder> encoder;
  };

  std::unique_ptr<Coder> make_coder(Coding coding) const;
  void run();
  void send_frames();
  bool take_next(Nanos deadline);
  bool take(const Lines& lines);
  xs::Planes keep(const Lines& lines);
  void advance();
  void begin_picture(const Lines& lines);
  void set_pace(size_t segment_size, int slices);
  void pass_on(const CodedPiece& piece);
  void end_picture();
  void packetize(Bytes codestream, size_t header_size, std::span<const size_t> slice_ends, bool whole);

  const SenderOptions options_;
  LineSource& source_;
  const std::shared_ptr<ThreadGroup> threads_;
  std::unique_ptr<Coder> coder_;
  xs::Encoder* encoder_ = nullptr;  // the coder's
  transport::Packetizer packetizer_;
  transport::PacketQueue packets_;
  PacedOutput output_;
  RefreshListener requests_;

  Buffer codestream_;
  size_t coded_ = 0, packetized_ = 0;  // bytes of the picture in progress
  size_t units_ = 0;                   // its header and slices that are packetized
  int line_ = 0;                       // the next; 0 between pictures
  int height_ = 0;
  Lines taken_;  // the last ones
  Frame kept_;
  bool in_frame_ = false, held_back_ = false;
  bool intact_ = true;   // no bytes of the pieces are missing
  bool shared_ = false;  // the encoder has several threads
  int stint_ = 0;        // lines that are coded between two looks at the packets
  size_t picture_packets_ = 0, patience_ = 0;

  mutable Mutex mutex_;
  std::unique_ptr<Coder> next_coder_;
  SenderCounters counters_;
  Buffer latest_;
  size_t latest_size_ = 0;
  bool wants_sketch_ = false;
  std::optional<xs::Sketch> sketch_;

  std::atomic<Nanos> stop_by_ = transport::kNever, end_at_ = transport::kNever;
  Nanos next_due_ = 0;  // of the frame after the last whole one
  Worker worker_, pacer_;
};

}  // namespace gateway
