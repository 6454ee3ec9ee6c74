#include "gateway/native/frame_player.h"

#include <algorithm>
#include <chrono>
#include <utility>

namespace gateway {
namespace {

using transport::kMillisecond;
using transport::now;

// Pacing lets a late sender gain only a tenth of the time, so one that is later than this skips ahead.
constexpr Nanos kMaxLag = 100 * kMillisecond;
constexpr Nanos kHeadStart = 30 * kMillisecond;  // for a file's first frames to be queued

}  // namespace

FramePlayer::FramePlayer(const PlayerOptions& options)
    : options_(options),
      picture_period_(options.rate.times(options.fields).period()),
      phase_(options.rate.period(), options.may_jump) {}

bool FramePlayer::push(SourceFrame frame) {
  std::vector<SourceFrame> finished;  // destroyed after the lock is released
  Lock lock(mutex_);
  frame.arrival = now();
  const bool full = queue_.size() >= (options_.live ? kLiveQueueLength : kQueueLength);
  changed_.wait(lock, [&] { return closed_ || options_.live || queue_.size() < kQueueLength; });
  if (closed_) return false;
  finished.swap(played_);
  if (full) phase_.forget();
  if (full && options_.live) {
    finished.push_back(std::move(queue_.front()));
    queue_.pop_front();
    ++counters_.dropped;
  }
  follow_clock();
  if (next_slot_ < 0) start_at(frame.arrival + (options_.live || options_.follows ? 0 : kHeadStart));
  counters_.queued_due = time_of(next_slot_ + std::ssize(queue_)) + clock_steps_;
  queue_.push_back(std::move(frame));
  lock.unlock();
  changed_.notify_all();
  return true;
}

void FramePlayer::close() {
  std::lock_guard lock(mutex_);
  closed_ = true;
  changed_.notify_all();
}

void FramePlayer::clear() {
  close();
  std::vector<SourceFrame> finished;  // destroyed after the lock is released
  std::lock_guard lock(mutex_);
  finished.swap(played_);
  finished.push_back(std::exchange(frame_, {}));
  std::ranges::move(queue_, std::back_inserter(finished));
  queue_.clear();
  playing_ = false;
}

void FramePlayer::set_step(int lines) {
  std::lock_guard lock(mutex_);
  step_ = std::max(lines, 1);
}

bool FramePlayer::ended() const {
  std::lock_guard lock(mutex_);
  return closed_ && queue_.empty() && !playing_;
}

PlayerCounters FramePlayer::counters() const {
  std::lock_guard lock(mutex_);
  return counters_;
}

void FramePlayer::start_at(Nanos time) {
  clock_steps_ = transport::clock_steps();
  next_slot_ = options_.rate.index_at(time + clock_steps_) + !options_.follows;
  if (options_.follows) phase_.set(time - grid_time(next_slot_));
}

// When the system's clock steps, the timestamps step with it, and the pictures neither stall nor rush.
void FramePlayer::follow_clock() {
  if (next_slot_ >= 0 && transport::clock_steps() != clock_steps_) start_at(time_of(next_slot_));
}

// Returns true if there is a frame to play, which may be the last one again.
bool FramePlayer::wait_for_frame(Nanos deadline, Lock& lock) {
  const Nanos time = now();
  if (!queue_.empty()) return true;
  const bool repeats = frame_.height > 0 && (frame_.hold || options_.live);
  const auto overdue = [&] {
    const bool expected = options_.follows && !repeating_ && !frame_.hold;
    return time_of(next_slot_) + (expected ? options_.rate.period() / 2 : 0);
  };
  const Nanos wait = std::min((repeats ? std::min(deadline, overdue()) : deadline) - time, kMaxLag);
  if (wait > 0)
    changed_.wait_for(lock, std::chrono::nanoseconds(wait), [&] { return closed_ || !queue_.empty(); });
  const Nanos woken = now();
  return !queue_.empty() || (!closed_ && repeats && woken >= overdue());
}

void FramePlayer::begin_frame() {
  const transport::Rate& rate = options_.rate;
  follow_clock();
  const Nanos time = now();
  if (const Nanos missed = time_of(next_slot_); time - missed > kMaxLag + rate.period()) {
    start_at(time);
    counters_.dropped += (time_of(next_slot_) - missed + rate.period() / 2) / rate.period();
  }
  const int64_t slot = next_slot_++;
  began_ = ready_ = time_of(slot);
  for (int field = 0; field < options_.fields; ++field) {
    const int64_t picture = slot * options_.fields + (options_.segmented ? 0 : field);
    timestamps_[field] =
        rate.times(options_.fields).timestamp(picture) + static_cast<uint32_t>(phase_.ticks());
  }
  playing_ = true;
  repeating_ = queue_.empty();
  counters_.repeated += repeating_;
  if (repeating_) return;

  played_.push_back(std::exchange(frame_, std::move(queue_.front())));
  queue_.pop_front();
  changed_.notify_all();
  ready_ = std::max(began_, frame_.arrival);
  if (!options_.follows || frame_.hold) return;
  counters_.source_wait.add(ready_ - frame_.arrival);
  phase_.follow(frame_.arrival - grid_time(slot));
}

std::optional<Lines> FramePlayer::next(Nanos deadline) {
  Lock lock(mutex_);
  if (!playing_) {
    if (!wait_for_frame(deadline, lock)) return std::nullopt;
    begin_frame();
  }
  // The wavelet completes a row of precincts one line short of a multiple of four.
  const int early = frame_.coded.empty(), step = step_;
  const int end = std::min(((line_ + early) / step + 1) * step - early, frame_.height);
  const Nanos scanned = picture_period_ * field_ + picture_period_ * end / frame_.height;
  Nanos time = now();
  if (const Nanos wake = std::min(began_ + scanned, deadline); wake > time) {
    lock.unlock();
    transport::sleep_until(wake);
    lock.lock();
    time = now();
  }
  if (time < began_ + scanned) return std::nullopt;

  Lines lines{frame_.planes, line_, end - line_, timestamps_[field_]};
  lines.lasting = true;
  lines.ready = ready_ + scanned;
  if (options_.fields == 2) {
    lines.field = field_ == 0 ? Field::kFirstField : Field::kSecondField;
    for (xs::Plane& plane : lines.planes) {
      plane = {plane.row(field_ ^ options_.bottom_first), 2 * plane.stride};
    }
  }
  if (!frame_.coded.empty()) lines.coded = &frame_.coded[field_];

  counters_.wake.add(time - began_ - scanned);
  line_ = end % frame_.height;
  if (line_ == 0 && ++field_ == options_.fields) {
    field_ = 0;
    playing_ = false;
  }
  return lines;
}

}  // namespace gateway
