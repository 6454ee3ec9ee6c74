#include "gateway/native/uncompressed.h"

#include <bit>
#include <utility>

namespace gateway {
namespace {

using transport::now;
using transport::PixelFormat;

constexpr Nanos kRawPictureTimeout = 500 * transport::kMillisecond;  // of silence in the middle of one
constexpr int kMostViolationsIn32 = 8, kPicturesBetweenTries = 512;

}  // namespace

St2110Input::St2110Input(const transport::Raster& raster, const std::vector<int>& sockets,
                         const transport::SequencerOptions& options)
    : depacketizer_(raster), input_(sockets, options, depacketizer_) {}

std::optional<Lines> St2110Input::next(Nanos deadline) {
  Lock lock(mutex_);
  auto taken = depacketizer_.take();
  if (!taken) {
    lock.unlock();
    input_.wait(deadline);
    lock.lock();
    input_.read();
    if (depacketizer_.in_picture() && now() > input_.last_arrival() + kRawPictureTimeout &&
        input_.is_drained()) {
      depacketizer_.finish();
    }
    if (!(taken = depacketizer_.take())) return std::nullopt;
  }
  Lines lines{{}, taken->first, taken->count, taken->timestamp, taken->field};
  lines.ready = input_.last_arrival();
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
      output_({destination}, {}),
      pace_{static_cast<size_t>(packetizer_.packets_a_line()) * raster.height, picture_period,
            static_cast<size_t>(packetizer_.packets_a_line()) * std::max(raster.height / 4, 64)} {
  output_.set_pace(pace_);
  output_.reserve(std::min<size_t>(pace_.packets, 16384) * 1500);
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

void St2110Output::begin_picture() {
  const uint64_t violations = output_.counters().violations;
  recent_violations_ = recent_violations_ << 1 | (violations > std::exchange(violations_seen_, violations));
  if (pictures_until_a_try_ > 0) {
    --pictures_until_a_try_;
    recent_violations_ = 0;
  } else if (std::popcount(recent_violations_) > kMostViolationsIn32) {
    pictures_until_a_try_ = kPicturesBetweenTries;
  }
  Pace pace = pace_;
  if (pictures_until_a_try_ > 0)
    pace.free_rate =
        4.0 * static_cast<double>(pace.packets) * transport::kSecond / static_cast<double>(pace.period);
  output_.set_pace(pace);
  std::lock_guard lock(mutex_);
  ++counters_.pictures;
  counters_.unpaced += pictures_until_a_try_ > 0;
}

void St2110Output::take(const xs::Header& header, const Lines& lines) {
  if (!fits(header, lines.field)) {
    std::lock_guard lock(mutex_);
    counters_.unfit += lines.first == 0;
    return;
  }
  if (lines.first == 0) begin_picture();
  for (int line = lines.first; line < lines.first + lines.count; ++line) {
    const transport::Row row{lines.planes[0].row(line), lines.planes[1].row(line), lines.planes[2].row(line)};
    packetizer_.add_line(row, line, lines.timestamp, lines.field, packets_);
    if (packets_.size() < output_.batch()) continue;
    output_.add(packets_);
    output_.flush(output_.batch());
  }
  output_.add(packets_);
  // A receiver that has fallen behind has no time left for pacing, and the queue must not grow without end.
  while (output_.backlog() > 2 * pace_.packets) output_.flush();
}

Nanos St2110Output::service(Nanos) { return output_.flush(); }

St2110Output::Counters St2110Output::counters() const {
  const OutputCounters sent = output_.counters();
  std::lock_guard lock(mutex_);
  Counters counters = counters_;
  counters.packets = sent.packets;
  counters.failed = sent.paths[0].failed;
  counters.violations = sent.violations;
  counters.cmax = sent.cmax;
  counters.peak = sent.peak;
  return counters;
}

}  // namespace gateway
