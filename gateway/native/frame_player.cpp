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
constexpr Nanos kHeadStart = 30 * kMillisecond;  // for the source to fill the queue

}  // namespace

bool FramePlayer::push(SourceFrame frame) {
  std::vector<SourceFrame> finished;  // destroyed after the lock is released
  std::unique_lock lock(mutex_);
  changed_.wait(lock, [&] { return closed_ || options_.live || queue_.size() < kQueueLength; });
  if (closed_) return false;
  finished.swap(played_);
  if (options_.live && queue_.size() == kLiveQueueLength) {
    finished.push_back(std::move(queue_.front()));
    queue_.pop_front();
    ++counters_.dropped;
  }
  if (next_slot_ < 0) next_slot_ = options_.rate.index_at(now() + (options_.live ? 0 : kHeadStart)) + 1;
  counters_.queued_due = options_.rate.time_of(next_slot_ + std::ssize(queue_));
  queue_.push_back(std::move(frame));
  changed_.notify_all();
  return true;
}

void FramePlayer::close() {
  std::lock_guard lock(mutex_);
  closed_ = true;
  changed_.notify_all();
}

bool FramePlayer::ended() const {
  std::lock_guard lock(mutex_);
  return closed_ && queue_.empty() && !playing_;
}

PlayerCounters FramePlayer::counters() const {
  std::lock_guard lock(mutex_);
  return counters_;
}

Nanos FramePlayer::due(int lines) const {
  const transport::Rate pictures = options_.rate.times(options_.fields);
  return pictures.time_of(slot_ * options_.fields + field_) + pictures.period() * lines / frame_.height;
}

bool FramePlayer::take_frame(Nanos deadline) {
  const transport::Rate& rate = options_.rate;
  std::unique_lock lock(mutex_);
  Nanos time = now();
  if (has_stepped_back(next_slot_, time)) next_slot_ = rate.index_at(time) + 1;
  if (queue_.empty()) {
    const bool repeats = frame_.height > 0 && (frame_.hold || options_.live);
    const Nanos until = repeats ? std::min(deadline, rate.time_of(next_slot_)) : deadline;
    changed_.wait_for(lock, std::chrono::nanoseconds(until - time),
                      [&] { return closed_ || !queue_.empty(); });
    time = now();
    if (queue_.empty() && (closed_ || !repeats || time < rate.time_of(next_slot_))) return false;
  }

  const bool too_late = time - rate.time_of(next_slot_) > kMaxLag + rate.period();
  slot_ = too_late ? rate.index_at(time) + 1 : next_slot_;
  counters_.dropped += slot_ - next_slot_;
  next_slot_ = slot_ + 1;
  if (queue_.empty()) {
    ++counters_.repeated;
  } else {
    played_.push_back(std::exchange(frame_, std::move(queue_.front())));
    queue_.pop_front();
    changed_.notify_all();
  }
  return playing_ = true;
}

// After a step back of the clock, the player carries on from the new time instead of waiting for the old.
bool FramePlayer::has_stepped_back(int64_t slot, Nanos time) const {
  return slot > options_.rate.index_at(time + transport::kSecond) + 1;
}

std::optional<Lines> FramePlayer::next(Nanos deadline) {
  if (!playing_ && !take_frame(deadline)) return std::nullopt;
  if (const Nanos time = now(); has_stepped_back(slot_, time)) slot_ = options_.rate.index_at(time);

  const int end = std::min(line_ + options_.step, frame_.height);
  const Nanos due_time = due(end);
  transport::sleep_until(std::min(due_time, deadline));
  const Nanos late = now() - due_time;
  if (late < 0) return std::nullopt;

  const int stamped_field = options_.segmented ? 0 : field_;
  Lines lines{frame_.planes, line_, end - line_,
              options_.rate.times(options_.fields).timestamp(slot_ * options_.fields + stamped_field)};
  lines.lasting = true;
  if (options_.fields == 2) {
    lines.field = field_ == 0 ? Field::kFirstField : Field::kSecondField;
    for (xs::Plane& plane : lines.planes) {
      plane = {plane.row(field_ ^ options_.bottom_first), 2 * plane.stride};
    }
  }
  if (!frame_.coded.empty()) lines.coded = &frame_.coded[field_];

  std::lock_guard lock(mutex_);
  counters_.wake.add(late);
  line_ = end % frame_.height;
  if (line_ == 0 && ++field_ == options_.fields) {
    field_ = 0;
    playing_ = false;
  }
  return lines;
}

}  // namespace gateway
