// Pairs pictures into frames, follows their rate, and queues the frames for a sink that may be slow.
#pragma once

#include <condition_variable>
#include <deque>

#include "gateway/native/frame.h"
#include "transport/native/depacketizer.h"

namespace gateway {

struct AssemblerOptions {
  bool decode = true;
  bool deliver = true;        // queue the frames for next_frame()
  bool bottom_first = false;  // unless the boxes state the order
  Nanos period = 0;           // of a frame, until the timestamps show it
  size_t frame_bytes = 0;     // of the samples of the frames that are expected, if known
  uint64_t max_frames = 0;    // no limit if zero
};

struct FrameCounters {
  uint64_t received = 0;
  uint64_t damaged = 0;     // of those received
  uint64_t recovering = 0;  // of those that were not damaged
  uint64_t lost = 0;        // nothing usable came
  uint64_t dropped = 0;     // received, but the sink had no room
  uint64_t concealed_slices = 0;
  uint64_t uneven = 0;   // had another number of packets than the one before
  uint64_t packets = 0;  // in the last frame that had no loss
};

// What comes before a picture's first slice.
struct PictureHeader {
  xs::Header header;
  Buffer boxes, bytes;
};

class FrameAssembler {
 public:
  explicit FrameAssembler(const AssemblerOptions& options) : options_(options), period_(options.period) {
    if (options.decode && options.frame_bytes > 0) pool_->prepare(options.frame_bytes);
  }

  // The frame that a picture belongs in, or null if it has none.
  Frame* begin_picture(const transport::SegmentInfo& info, const PictureHeader& picture);
  void end_picture(bool damaged, std::span<const int> concealed_slices);

  // Completes a frame whose second field will not come.
  void flush();
  void restart();
  void resume(const FrameAssembler& finished);  // so that the frames lost between the two are counted
  void end_at(uint32_t timestamp) { end_ = timestamp; }  // of the first frame that is not wanted

  bool wants(uint32_t timestamp) const { return !end_ || static_cast<int32_t>(timestamp - *end_) < 0; }
  bool in_frame() const { return frame_ != nullptr; }
  bool satisfied() const {
    return ended_ || (options_.max_frames > 0 && counters_.received >= options_.max_frames);
  }
  bool decodes() const { return options_.decode; }
  Nanos period() const { return period_; }
  const FrameCounters& counters() const { return counters_; }
  const std::shared_ptr<Frame>& latest() const { return latest_; }
  const std::shared_ptr<Frame>& latest_intact() const { return latest_intact_; }

  // These are for any thread. next_frame() returns null at the timeout, and at the end after close().
  std::shared_ptr<Frame> next_frame(std::optional<Nanos> timeout);
  void close();
  void trim() { pool_->trim(); }

 private:
  void begin_frame(const transport::SegmentInfo& info, const PictureHeader& picture);
  int64_t frames_since_last(const transport::SegmentInfo& info, uint32_t timestamp);
  void conceal_field(int field);
  void end_frame();

  const AssemblerOptions options_;
  std::shared_ptr<FramePool> pool_ = std::make_shared<FramePool>();
  std::shared_ptr<Frame> frame_, latest_, latest_intact_;
  int field_ = 0;
  std::optional<uint32_t> end_;
  bool ended_ = false;
  FrameCounters counters_;
  Nanos period_, odd_step_ = 0;
  int steps_averaged_ = 0;
  bool continuous_ = false;  // no restart since latest_
  bool saw_loss_ = false;    // since latest_ began
  uint64_t packets_before_latest_ = 0;
  bool latest_began_whole_ = false;

  Mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::shared_ptr<Frame>> queue_;
  bool closed_ = false;
};

}  // namespace gateway
