#include "transport/native/clock.h"

#include <sys/timex.h>

#include <atomic>
#include <ctime>
#include <utility>

namespace transport {
namespace {

__extension__ using Wide = __int128;

constexpr Nanos kUsualTaiOffset = 37 * kSecond;  // since 2017

std::atomic<bool> system_runs_on_tai = false;

Nanos read_clock(clockid_t clock) {
  timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * kSecond + time.tv_nsec;
}

}  // namespace

void set_system_runs_on_tai(bool on) { system_runs_on_tai = on; }

Nanos tai_minus_utc() {
  if (system_runs_on_tai) return 0;
  const Nanos seconds = (read_clock(CLOCK_TAI) - read_clock(CLOCK_REALTIME) + kSecond / 2) / kSecond;
  return seconds > 9 ? seconds * kSecond : kUsualTaiOffset;
}

Nanos tai_now() {
  if (system_runs_on_tai) return read_clock(CLOCK_REALTIME);
  const Nanos tai = read_clock(CLOCK_TAI);
  const Nanos utc = read_clock(CLOCK_REALTIME);
  return tai - utc > 9 * kSecond ? tai : utc + kUsualTaiOffset;
}

namespace {

// How far TAI is ahead of the monotonic clock, at least and at most.
std::pair<Nanos, Nanos> tai_lead() {
  const Nanos before = read_clock(CLOCK_MONOTONIC), tai = tai_now();
  return {tai - read_clock(CLOCK_MONOTONIC), tai - before};
}

// The best of some tries, since the thread may be held up in any one.
Nanos exact_tai_lead() {
  auto [least, most] = tai_lead();
  for (int i = 0; i < 8; ++i) {
    if (const auto [low, high] = tai_lead(); high - low < most - least) least = low, most = high;
  }
  return least + (most - least) / 2;
}

Nanos first_tai_lead() {
  static const Nanos lead = exact_tai_lead();
  return lead;
}

}  // namespace

Nanos now() { return first_tai_lead() + read_clock(CLOCK_MONOTONIC); }

Nanos clock_steps() {
  constexpr Nanos kLeastStep = 20 * kMicrosecond;
  static std::atomic<Nanos> steps = 0;
  const Nanos known = first_tai_lead() + steps;
  if (const auto [least, most] = tai_lead(); known < least - kLeastStep || known > most + kLeastStep)
    steps = exact_tai_lead() - first_tai_lead();
  return steps;
}

bool clock_is_disciplined() {
  timex state{};
  return adjtimex(&state) >= 0 && !(state.status & STA_UNSYNC);
}

void sleep_until(Nanos time) {
  const Nanos left = time - now();
  if (left <= 0) return;
  const timespec interval{left / kSecond, left % kSecond};
  clock_nanosleep(CLOCK_MONOTONIC, 0, &interval, nullptr);
}

Nanos Rate::time_of(int64_t index) const {
  return static_cast<Nanos>((Wide{index} * denominator * kSecond + numerator - 1) / numerator);
}

int64_t Rate::index_at(Nanos time) const {
  return static_cast<int64_t>(Wide{time} * numerator / (Wide{denominator} * kSecond));
}

uint32_t Rate::timestamp(int64_t index) const {
  return static_cast<uint32_t>(Wide{index} * kVideoClock * denominator / numerator);
}

uint32_t timestamp_at(Nanos time, int clock_rate) {
  return static_cast<uint32_t>(Wide{time} * clock_rate / kSecond);
}

Nanos time_of_timestamp(uint32_t timestamp, Nanos near, int clock_rate) {
  const Rate ticks{clock_rate, 1};
  const int64_t tick = ticks.index_at(near);
  return ticks.time_of(tick + static_cast<int32_t>(timestamp - static_cast<uint32_t>(tick)));
}

}  // namespace transport
