// Decodes each picture segment as its bytes arrive. After a loss it finds the next slice, and conceals the
// rest.
#pragma once

#include "codec/native/decoder.h"
#include "codec/native/splice.h"
#include "gateway/native/frame_assembler.h"
#include "gateway/native/latency_meter.h"
#include "gateway/native/worker.h"

namespace gateway {

struct DecodeCounters {
  uint64_t errors = 0;  // codestreams that were wrong, as opposed to incomplete
  std::string last_error;
  StageTime waiting;  // from a packet's arrival to its turn
  StageTime decoding;
  LatencyMeter latency;
};

class PictureDecoder final : public transport::SegmentListener {
 public:
  // Enough for 8K, which bounds what a hostile header can make the receiver allocate.
  static constexpr xs::Limits kLimits{16384, int64_t{8192} * 4352};

  PictureDecoder(FrameAssembler& frames, LineSink* sink, const xs::DecoderOptions& options,
                 const xs::Limits& limits = kLimits);

  void on_begin(const transport::SegmentInfo& info) override;
  void on_data(Bytes data, Nanos arrival) override;
  void on_gap() override;
  void on_end() override;
  void on_restart() override;

  // Decodes what has piled up, which several threads can share. Call it when no more packets are waiting.
  void catch_up();

  // How far this host's clock is ahead of the sender's. `afresh` forgets the latencies measured so far.
  void set_clock_offset(Nanos offset, bool afresh);

  // For streams with temporal coding (TDC).
  bool needs_refresh() const { return needs_refresh_ && last_ && header().temporal; }
  std::optional<xs::Sketch> sketch() const;

  const DecodeCounters& counters() const { return counters_; }

 private:
  enum class Phase { kHeader, kSlices, kSearching, kFinished, kIgnoring };

  void read_header();
  void begin_picture();
  void decode();
  bool find_slice();
  void hand_over_lines();
  void note(const xs::CodestreamError& error);
  Bytes whole_codestream();
  void follow(Bytes codestream);
  const xs::Header& header() const { return last_->header; }

  FrameAssembler& frames_;
  LineSink* sink_;
  CodestreamSink* tap_ = sink_ ? sink_->codestreams() : nullptr;
  const xs::Limits limits_;
  xs::Decoder decoder_;
  std::optional<PictureHeader> last_;  // stands in for one that is lost
  bool interlaced_ = false;            // its picture was a field
  Nanos clock_offset_ = 0, clock_steps_ = transport::clock_steps(), measure_from_ = 0;
  DecodeCounters counters_;

  // Of the picture in progress.
  transport::SegmentInfo info_;
  Phase phase_ = Phase::kIgnoring;
  Frame* frame_ = nullptr;
  Buffer segment_;
  size_t start_ = 0, used_ = 0;  // the offsets of SOC and of the first byte not yet decoded
  int first_slice_ = 0;          // that the search may find
  int lines_ = 0;                // handed over
  Nanos undecoded_since_ = transport::kNever;
  bool damaged_ = false;
  bool missed_loss_ = false;  // in pictures that were ignored
  bool restarted_ = false, needs_refresh_ = false;
};

}  // namespace gateway
