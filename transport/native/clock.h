// The ST 2110-10 clock: TAI since 1970, frames on a grid from that epoch, and RTP timestamps.
#pragma once

#include <cstdint>
#include <limits>

namespace transport {

using Nanos = int64_t;

inline constexpr Nanos kMicrosecond = 1'000;
inline constexpr Nanos kMillisecond = 1'000'000;
inline constexpr Nanos kSecond = 1'000'000'000;
inline constexpr Nanos kNever = std::numeric_limits<Nanos>::max();
inline constexpr int kVideoClock = 90'000;

// The time for every deadline, interval and arrival. It begins as TAI and runs at its rate, but never steps.
Nanos now();

// What to add to now() for TAI: the sum of the system clock's steps so far. It changes with a step only.
Nanos clock_steps();

// TAI, for timestamps; also on a host where no time daemon has told the kernel how far that is from UTC.
Nanos tai_now();
Nanos tai_minus_utc();  // what to add to the system clock's times

// For a host whose system clock is itself set to TAI, as by phc2sys -O 0. The kernel cannot tell.
void set_system_runs_on_tai(bool on);

// True if a time daemon steers the clock. Its TAI offset is no sign: only a traceable grandmaster's is set.
bool clock_is_disciplined();

void sleep_until(Nanos time);

// Events a second, counted from the epoch.
struct Rate {
  int64_t numerator = 1, denominator = 1;

  Rate times(int factor) const { return {numerator * factor, denominator}; }
  Nanos period() const { return time_of(1); }
  Nanos time_of(int64_t index) const;       // rounded up
  int64_t index_at(Nanos time) const;       // the last event at or before `time`
  uint32_t timestamp(int64_t index) const;  // on the 90 kHz clock, rounded down
};

uint32_t timestamp_at(Nanos time, int clock_rate = kVideoClock);

// Timestamps wrap: this is the time closest to `near` that has this one.
Nanos time_of_timestamp(uint32_t timestamp, Nanos near, int clock_rate = kVideoClock);

}  // namespace transport
