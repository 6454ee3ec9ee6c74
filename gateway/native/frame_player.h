// Scans whole frames out line by line at the raster's pace, as a camera would deliver them.
#pragma once

#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>

#include "gateway/native/lines.h"
#include "gateway/native/worker.h"

namespace gateway {

struct PlayerOptions {
  transport::Rate rate;  // frames
  int fields = 1;
  bool bottom_first = false;
  bool segmented = false;  // PsF: both fields have the frame's timestamp
  int step = 8;            // lines handed over at a time
  bool live = false;       // the source keeps its own pace: drop or repeat its frames, never wait for them
};

struct SourceFrame {
  xs::Planes planes;                // of the whole frame
  int height = 0;                   // of one picture
  std::vector<CodedPicture> coded;  // instead of planes, one for each field
  std::shared_ptr<void> owner;      // of the planes; never released on the sender's thread
  bool hold = false;                // repeat this frame until another comes
};

struct PlayerCounters {
  uint64_t dropped = 0;  // frames of a live source that found no room, and frame periods that went unused
  uint64_t repeated = 0;
  Nanos queued_due = 0;  // when the frame last queued is expected to begin
  StageTime wake;
};

class FramePlayer final : public LineSource {
 public:
  static constexpr size_t kQueueLength = 5, kLiveQueueLength = 3;

  explicit FramePlayer(const PlayerOptions& options) : options_(options) {}

  // Waits for room unless the source is live. Returns false once the player is closed.
  bool push(SourceFrame frame);

  // No more frames come. Those that are queued still play.
  void close();

  PlayerCounters counters() const;

  std::optional<Lines> next(Nanos deadline) override;
  bool ended() const override;

 private:
  bool take_frame(Nanos deadline);
  bool has_stepped_back(int64_t slot, Nanos time) const;
  Nanos due(int lines) const;

  const PlayerOptions options_;
  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<SourceFrame> queue_;
  std::vector<SourceFrame> played_;
  bool closed_ = false;
  PlayerCounters counters_;
  int64_t next_slot_ = -1;  // for the next frame taken, in frames since the epoch

  // The sender's thread alone uses these.
  SourceFrame frame_;
  bool playing_ = false;
  int64_t slot_ = 0;
  int field_ = 0, line_ = 0;
};

}  // namespace gateway
