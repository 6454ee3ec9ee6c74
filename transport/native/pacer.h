// The network compatibility model of ST 2110-21: a bucket that each packet enters and that drains steadily.
// A sender paces by it, and a receiver judges the sender by it.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "transport/native/clock.h"

namespace transport {

class Bucket {
 public:
  // Drains 1.1 times as fast as the stream fills it, and takes the CMAX of a wide sender.
  void set_stream(size_t packets, Nanos period) {
    const double rate = static_cast<double>(packets) * kSecond / static_cast<double>(period);
    drain_ = 1.1 * rate / kSecond;
    cmax_ = std::max(16, static_cast<int>(rate / 21600));
  }

  // For a pace that is not the model's.
  void set_pace(double packets_a_second, int burst) {
    drain_ = packets_a_second / kSecond;
    cmax_ = burst;
  }

  int cmax() const { return cmax_; }

  double level(Nanos time) const {
    return std::max(0.0, level_ - static_cast<double>(std::max<Nanos>(time - updated_, 0)) * drain_);
  }

  // Returns how many packets the bucket now holds.
  int add(size_t packets, Nanos time) {
    level_ = level(time) + static_cast<double>(packets);
    updated_ = time;
    return static_cast<int>(std::ceil(level_));
  }

  // Forgets an overflow, so that it is not held against the packets that follow.
  void spill() { level_ = std::min<double>(level_, cmax_ - 1); }

  // How many packets may go at `time`. One place stays free for the jitter of the network interface.
  size_t room(Nanos time) const { return static_cast<size_t>(std::max(0.0, cmax_ - 1 - level(time))); }

  // When `packets` may go; a long queue goes half a bucket at a time, which keeps the bucket from running
  // dry.
  Nanos time_for(size_t packets) const {
    const double excess = level_ + static_cast<double>(std::min<size_t>(packets, cmax_ / 2)) - (cmax_ - 1);
    return updated_ + static_cast<Nanos>(std::ceil(std::max(0.0, excess) / drain_));
  }

 private:
  double drain_ = 1;  // packets a nanosecond
  int cmax_ = 16;
  double level_ = 0;
  Nanos updated_ = 0;
};

}  // namespace transport
