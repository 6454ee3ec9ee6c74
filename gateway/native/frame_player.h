// Scans whole frames out line by line at the raster's pace, as a camera would deliver them.
#pragma once

#include <condition_variable>
#include <deque>
#include <memory>

#include "gateway/native/lines.h"
#include "gateway/native/source_phase.h"
#include "gateway/native/worker.h"

namespace gateway {

struct PlayerOptions {
  transport::Rate rate;  // frames
  int fields = 1;
  bool bottom_first = false;
  bool segmented = false;  // PsF: both fields have the frame's timestamp
  int step = 8;            // lines handed over at a time
  bool live = false;       // the source cannot wait: drop or repeat its frames
  bool follows = false;    // frames are due when the source delivers them, and not on the frame grid
  bool may_jump = false;   // in following; audio cannot do the same
};

struct SourceFrame {
  xs::Planes planes;                // of the whole frame
  int height = 0;                   // of one picture
  std::vector<CodedPicture> coded;  // instead of planes, one for each field
  std::shared_ptr<void> owner;      // of either; never released on the sender's thread
  bool hold = false;                // repeat this frame until another comes
  Nanos arrival = 0;                // set by the player
};

struct PlayerCounters {
  uint64_t dropped = 0;  // frames of a live source that found no room, and frame periods that went unused
  uint64_t repeated = 0;
  Nanos queued_due = 0;  // when the frame last queued is expected to begin, in TAI
  StageTime wake;
  StageTime source_wait;  // from a followed frame's arrival until it is due
};

class FramePlayer final : public LineSource {
 public:
  static constexpr size_t kQueueLength = 5, kLiveQueueLength = 8;

  explicit FramePlayer(const PlayerOptions& options);

  // Waits for room unless the source is live. Returns false once the player is closed.
  bool push(SourceFrame frame);

  // No more frames come. Those that are queued still play.
  void close();

  // Closes, and lets go of every frame. No sender may be running.
  void clear();

  void set_step(int lines);
  PlayerCounters counters() const;

  std::optional<Lines> next(Nanos deadline) override;
  bool ended() const override;

 private:
  Nanos grid_time(int64_t slot) const { return options_.rate.time_of(slot) - clock_steps_; }
  Nanos time_of(int64_t slot) const { return grid_time(slot) + phase_.offset(); }
  void start_at(Nanos time);
  void follow_clock();
  bool wait_for_frame(Nanos deadline, Lock& lock);
  void begin_frame();

  const PlayerOptions options_;
  const Nanos picture_period_;
  mutable Mutex mutex_;  // guards all below
  std::condition_variable changed_;
  std::deque<SourceFrame> queue_;
  std::vector<SourceFrame> played_;
  bool closed_ = false;
  int step_ = options_.step;
  PlayerCounters counters_;
  int64_t next_slot_ = -1;  // for the next frame taken, in frames since the epoch
  SourcePhase phase_;
  Nanos clock_steps_ = 0;  // as of next_slot_

  SourceFrame frame_;
  bool playing_ = false, repeating_ = false;
  Nanos began_ = 0, ready_ = 0;  // when the frame was due, and when it was there
  std::array<uint32_t, 2> timestamps_{};
  int field_ = 0, line_ = 0;
};

}  // namespace gateway
