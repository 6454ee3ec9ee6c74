#include "gateway/native/uncompressed.h"

#include <utility>

namespace gateway {
namespace {

using transport::now;
using transport::PixelFormat;

constexpr Nanos kPictureTimeout = 500 * transport::kMillisecond;  // of silence in the middle of one
constexpr Nanos kEasyInterval = 200 * transport::kMicrosecond;
constexpr uint64_t kPicturesOfATry = 4, kPicturesBetweenTries = 256;
constexpr double kSpeed = 1.1;  // of sending against the stream's rate, as fast as the model's bucket drains

}  // namespace

St2110Input::St2110Input(const transport::Raster& raster, const std::vector<int>& sockets,
                         const transport::SequencerOptions& options)
    : depacketizer_(raster), input_(sockets, options, depacketizer_) {}

std::optional<Lines> St2110Input::next(Nanos deadline) {
  std::unique_lock lock(mutex_);
  auto taken = depacketizer_.take();
  if (!taken) {
    lock.unlock();
    input_.wait(deadline);
    lock.lock();
    input_.read();
    if (depacketizer_.in_picture() && now() > input_.last_arrival() + kPictureTimeout &&
        input_.is_drained()) {
      depacketizer_.finish();
    }
    if (!(taken = depacketizer_.take())) return std::nullopt;
  }
  Lines lines{{}, taken->first, taken->count, taken->timestamp, taken->field};
  for (int plane = 0; plane < 3; ++plane)
    lines.planes[plane] = {taken->rows[plane], taken->strides[plane], taken->first};
  return lines;
}

St2110Input::Counters St2110Input::counters() const {
  std::lock_guard lock(mutex_);
  return {input_.counters(), depacketizer_.counters()};
}

St2110Output::St2110Output(const transport::Raster& raster, const Destination& destination,
                           uint8_t payload_type, uint32_t ssrc, Nanos picture_period)
    : raster_(raster),
      packetizer_(raster, payload_type, ssrc),
      socket_(destination.socket, destination.host, destination.port),
      picture_packets_(static_cast<size_t>(packetizer_.packets_a_line()) * raster.height),
      step_(static_cast<double>(picture_period) / (kSpeed * static_cast<double>(picture_packets_))) {
  bucket_.set_stream(picture_packets_, picture_period);
  counters_.cmax = bucket_.cmax();
}

bool St2110Output::fits(const xs::Header& header, Field field) const {
  if (header.plane_count() != 3 || raster_.interlaced != (field != Field::kProgressive)) return false;
  for (int plane = 0; plane < 3; ++plane) {
    const int width =
        plane == 0 || raster_.pixels == PixelFormat::kRgbDepth8 ? raster_.width : raster_.width / 2;
    if (header.plane_width(plane) != width || header.plane_height(plane) != raster_.height) return false;
  }
  return header.depth == (raster_.pixels == PixelFormat::kYCbCr422Depth10 ? 10 : 8);
}

// A host that cannot keep to the model spends a third of a core on trying, so then it tries only now and
// then.
void St2110Output::begin_picture() {
  ++counters_.pictures;
  overflows_in_a_row_ = std::exchange(overflowed_, false) ? overflows_in_a_row_ + 1 : 0;
  const bool trying = overflows_in_a_row_ % kPicturesBetweenTries < kPicturesOfATry;
  batch_ = std::max<double>(counters_.cmax / 2, trying ? 0 : kEasyInterval / step_);
}

void St2110Output::take(const xs::Header& header, const Lines& lines) {
  std::lock_guard lock(mutex_);
  if (!fits(header, lines.field)) {
    counters_.unfit += lines.first == 0;
    return;
  }
  if (lines.first == 0) begin_picture();
  if (queue_.empty()) credited_ = now(), credit_ = static_cast<double>(bucket_.room(credited_));
  for (int line = lines.first; line < lines.first + lines.count; ++line) {
    const transport::Row row{lines.planes[0].row(line), lines.planes[1].row(line), lines.planes[2].row(line)};
    packetizer_.add_line(row, line, lines.timestamp, lines.field, queue_);
  }
  send(now());
}

Nanos St2110Output::service(Nanos time) {
  std::lock_guard lock(mutex_);
  return send(time);
}

Nanos St2110Output::send(Nanos time) {
  if (queue_.empty()) return transport::kNever;
  credit_ += static_cast<double>(std::max<Nanos>(time - credited_, 0)) / step_;
  credited_ = time;
  if (queue_.size() > 2 * picture_packets_) credit_ = static_cast<double>(queue_.size());
  const auto batch = [&] { return std::min<double>(static_cast<double>(queue_.size()), batch_); };
  if (credit_ >= batch()) {
    const size_t count = std::min(queue_.size(), static_cast<size_t>(credit_));
    credit_ -= static_cast<double>(count);
    counters_.failed += count - socket_.send(queue_, count);
    counters_.packets += count;
    queue_.pop(count);
    const int level = bucket_.add(count, time);
    counters_.peak = std::max(counters_.peak, level);
    if (level > counters_.cmax) counters_.violations += !std::exchange(overflowed_, true);
  }
  return queue_.empty() ? transport::kNever : time + 1 + static_cast<Nanos>((batch() - credit_) * step_);
}

St2110Output::Counters St2110Output::counters() const {
  std::lock_guard lock(mutex_);
  return counters_;
}

}  // namespace gateway
