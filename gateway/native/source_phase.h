// Keeps the times of a stream's frames just behind the arrivals of a source that has a pace of its own.
#pragma once

#include <algorithm>
#include <deque>
#include <vector>

#include "transport/native/clock.h"

namespace gateway {

// A frame is due at its slot on the frame grid plus the phase, so timestamps keep their regular steps. The
// phase creeps after a clock that drifts. Only a delay that would take long to creep away is mended by a
// jump, which receivers see as one odd step.
class SourcePhase {
 public:
  using Nanos = transport::Nanos;

  SourcePhase(Nanos period, bool may_jump) : period_(period), may_jump_(may_jump) {}

  int64_t ticks() const { return ticks_; }  // of the RTP clock
  Nanos offset() const { return kTicks.time_of(ticks_); }

  void set(Nanos offset) {
    ticks_ = kTicks.index_at(offset);
    forget();
  }

  // For when arrivals say nothing of the source's pace, as it had to wait or was too fast.
  void forget() { leads_.clear(); }

  // Call it for each frame, with how long after its slot on the grid it arrived.
  void follow(Nanos lead) {
    leads_.push_back(lead);
    if (leads_.size() > kMemory) leads_.pop_front();
    if (++frames_ % kFramesATick != 0 || leads_.size() < kLeastMemory) return;
    std::vector<Nanos> sorted(leads_.begin(), leads_.end());
    std::ranges::sort(sorted);
    const Nanos usual = sorted[sorted.size() / 2] - offset(),
                high = sorted[sorted.size() * 9 / 10] - offset();
    const Nanos unused = offset() - sorted.back();
    const bool jumps = may_jump_ && frames_ % kFramesAJump == 0;
    if (jumps && usual > period_ / 16) {
      ticks_ += kTicks.index_at(high);
    } else if (jumps && unused > period_ / 8) {
      ticks_ -= kTicks.index_at(std::min(unused, period_ / 2));
    } else {
      ticks_ += (high > 0) - (high < -2 * kTicks.period());
    }
  }

 private:
  static constexpr transport::Rate kTicks{transport::kVideoClock, 1};
  static constexpr size_t kMemory = 64, kLeastMemory = 16;  // frames
  // Faster creeping would pass for another frame rate: 60 and 59.94 are a tick and a half apart.
  static constexpr int kFramesATick = 4;
  static constexpr int kFramesAJump = 8;  // in which pacing, at 1.1 times the rate, gains half a period

  const Nanos period_;
  const bool may_jump_;
  int64_t ticks_ = 0;
  uint64_t frames_ = 0;
  std::deque<Nanos> leads_;
};

}  // namespace gateway
