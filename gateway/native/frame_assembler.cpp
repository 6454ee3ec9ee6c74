#include "gateway/native/frame_assembler.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace gateway {
namespace {

using transport::kSecond;
using transport::kVideoClock;

constexpr size_t kMinQueue = 2, kMaxQueue = 120, kMaxQueueBytes = size_t{256} << 20;
constexpr Nanos kTick = kSecond / kVideoClock + 1;
constexpr Nanos kLongestFieldGap = 50 * transport::kMillisecond;  // while the rate is unknown

Nanos time_between(uint32_t earlier, uint32_t later) {
  return static_cast<int32_t>(later - earlier) * kSecond / kVideoClock;
}

// From `frat`, which leads the first box inside the first box.
std::optional<bool> bottom_first(Bytes boxes) {
  if (boxes.size() < 24 || std::memcmp(&boxes[12], "jpvi", 4) != 0) return std::nullopt;
  const int order = boxes[20] >> 6;
  return order == 1 || order == 2 ? std::optional(order == 2) : std::nullopt;
}

}  // namespace

Frame* FrameAssembler::begin_picture(const transport::SegmentInfo& info, const PictureHeader& picture) {
  saw_loss_ |= info.after_loss;
  const bool second = info.field == Field::kSecondField;
  const Nanos since_first = frame_ ? time_between(frame_->timestamp, info.timestamp) : -1;
  if (second && since_first >= 0 && since_first < (period_ ? period_ - 2 * kTick : kLongestFieldGap) &&
      frame_->same_format(picture.header, 2)) {
    frame_->segmented = since_first == 0;
  } else {
    flush();
    ended_ |= !wants(info.timestamp);
    if (satisfied() || (second && !(continuous_ && latest_->same_format(picture.header, 2)))) return nullptr;
    begin_frame(info, picture);
    if (second) conceal_field(0);
  }
  field_ = second;
  return frame_.get();
}

void FrameAssembler::begin_frame(const transport::SegmentInfo& info, const PictureHeader& picture) {
  frame_ = pool_->take();
  Frame& frame = *frame_;
  frame.header = picture.header;
  frame.fields = info.field == Field::kProgressive ? 1 : 2;
  frame.segmented = frame.fields == 2 && latest_ && latest_->segmented;
  frame.slice_mode = info.slice_mode;
  frame.damaged = frame.after_gap = frame.recovering = false;
  frame.damaged_slices.clear();
  frame.boxes = picture.boxes;
  frame.header_bytes = picture.bytes;
  frame.bottom_first = frame.fields == 2 && bottom_first(frame.boxes).value_or(options_.bottom_first);
  for (Frame::Picture& field : frame.pictures) field.codestream = {};
  if (options_.decode) frame.allocate();

  const bool half_late = info.field == Field::kSecondField && !frame.segmented;
  frame.timestamp =
      info.timestamp - static_cast<uint32_t>(half_late ? period_ / 2 * kVideoClock / kSecond : 0);
  frame.index = latest_ ? latest_->index + frames_since_last(info, frame.timestamp) : 0;
  frame.period = period_;
  packets_before_latest_ = info.packets_before;
  latest_began_whole_ = !info.after_loss;
  saw_loss_ = false;
}

int64_t FrameAssembler::frames_since_last(const transport::SegmentInfo& info, uint32_t timestamp) {
  const Nanos step = time_between(latest_->timestamp, timestamp);
  if (!continuous_ || step <= 0) return 1;
  const uint64_t packets = info.packets_before - packets_before_latest_;
  if (!saw_loss_ && step <= 2 * kSecond) {
    if (std::abs(step - period_) <= 2 * kTick) {
      steps_averaged_ = std::min(steps_averaged_ + 1, 256);
      period_ += (step - period_) / (steps_averaged_ + 1);
    } else if (period_ == 0 || std::abs(step - odd_step_) <= 2 * kTick) {
      period_ = step;  // two steps alike are a new rate; one alone is a frame that the sender left out
      steps_averaged_ = 0;
    }
    odd_step_ = step;
    if (latest_began_whole_) {
      counters_.uneven += counters_.packets != 0 && packets != counters_.packets;
      counters_.packets = packets;
    }
  }
  if (!saw_loss_ || period_ == 0) return 1;
  int64_t frames = (step + period_ / 2) / period_;
  // Frames that the sender left out took time but no sequence numbers, and are not lost.
  if (const uint64_t each = counters_.packets)
    frames = std::min<int64_t>(frames, (packets + each - 1) / each);
  frames = std::max<int64_t>(frames, 1);
  counters_.lost += frames - 1;
  return frames;
}

void FrameAssembler::conceal_field(int field) {
  if (options_.decode) frame_->conceal(field, 0, frame_->header.plane_height(0), latest_.get());
  frame_->damaged = true;
  const int slices = frame_->header.slice_count();
  counters_.concealed_slices += slices;
  for (int slice = 0; slice < slices; ++slice) frame_->damaged_slices.push_back(field * slices + slice);
}

void FrameAssembler::end_picture(bool damaged, std::span<const int> concealed_slices) {
  frame_->damaged |= damaged;
  counters_.concealed_slices += concealed_slices.size();
  for (int slice : concealed_slices)
    frame_->damaged_slices.push_back(field_ * frame_->header.slice_count() + slice);
  if (field_ + 1 == frame_->fields) end_frame();
}

void FrameAssembler::flush() {
  if (!frame_) return;
  conceal_field(1);
  end_frame();
}

void FrameAssembler::restart() {
  flush();
  continuous_ = false;
  counters_.packets = 0;
}

void FrameAssembler::resume(const FrameAssembler& finished) {
  if (decodes() != finished.decodes()) return;  // its last frame could not conceal
  latest_ = finished.latest_;
  continuous_ = finished.continuous_;
  period_ = finished.period_ ? finished.period_ : period_;
  packets_before_latest_ = finished.packets_before_latest_;
  counters_.packets = finished.counters_.packets;
}

void FrameAssembler::end_frame() {
  frame_->completed = transport::now();
  latest_ = std::exchange(frame_, nullptr);
  continuous_ = true;
  ++counters_.received;
  counters_.damaged += latest_->damaged;
  counters_.recovering += latest_->recovering && !latest_->damaged;
  if (!latest_->damaged) latest_intact_ = latest_;
  if (!options_.deliver) return;

  const size_t bytes = latest_->size() + latest_->fields * latest_->pictures[0].segment.size() + 1;
  std::lock_guard lock(mutex_);
  if (queue_.size() >= std::clamp(kMaxQueueBytes / bytes, kMinQueue, kMaxQueue)) {
    ++counters_.dropped;
  } else {
    queue_.push_back(latest_);
    changed_.notify_all();
  }
}

std::shared_ptr<Frame> FrameAssembler::next_frame(std::optional<Nanos> timeout) {
  Lock lock(mutex_);
  const auto ready = [&] { return closed_ || !queue_.empty(); };
  if (timeout) {
    changed_.wait_for(lock, std::chrono::nanoseconds(*timeout), ready);
  } else {
    changed_.wait(lock, ready);
  }
  if (queue_.empty()) return nullptr;
  auto frame = std::move(queue_.front());
  queue_.pop_front();
  return frame;
}

void FrameAssembler::close() {
  std::lock_guard lock(mutex_);
  closed_ = true;
  changed_.notify_all();
}

}  // namespace gateway
