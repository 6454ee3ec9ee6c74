#include "gateway/native/sdi_output.h"

#include <cmath>
#include <utility>

#include "codec/native/header.h"
#include "gateway/native/packed_output.h"

namespace gateway {
namespace {

using transport::kVideoClock;

constexpr size_t kMostWaiting = size_t{128} << 20;
constexpr int kLongestLoss = 10 * kVideoClock;  // a larger step is a splice

double ticks_of(transport::Rate rate) {
  return kVideoClock * static_cast<double>(rate.denominator) / static_cast<double>(rate.numerator);
}

}  // namespace

SdiOutput::SdiOutput(const transport::SdiRaster& raster, uint32_t stream, LineSink& carrier)
    : raster_(raster),
      carrier_header_(header_of_422(raster.width, raster.height >> raster.by_fields, 10)),
      carrier_(carrier),
      writer_(raster, stream, std::bind_front(&SdiOutput::send_line, this)) {}

void SdiOutput::describe(const transport::SdiFormat& format) {
  std::lock_guard lock(mutex_);
  described_ = format;
  for (const auto& [event, data] : std::exchange(waiting_, {})) follow(event, data);
}

void SdiOutput::begin(uint32_t timestamp, Field field, size_t size) {
  handle({Event::Kind::kBegin, timestamp, field, size});
}
void SdiOutput::write(Bytes data) { handle({Event::Kind::kData}, data); }
void SdiOutput::gap() { handle({Event::Kind::kGap}); }
void SdiOutput::end() { handle({Event::Kind::kEnd}); }

void SdiOutput::handle(const Event& event, Bytes data) {
  std::lock_guard lock(mutex_);
  if (described_) return follow(event, data);
  if ((waiting_bytes_ += sizeof waiting_[0] + data.size()) > kMostWaiting) {
    waiting_.clear();
    waiting_bytes_ = 0;
  }
  waiting_.emplace_back(event, Buffer(data.begin(), data.end()));
}

void SdiOutput::follow(const Event& event, Bytes data) {
  if (event.kind == Event::Kind::kBegin) {
    close_picture(false);
    if (!place(event.timestamp, event.field)) return;
    open_ = event.size <= capacity_;
    counters_.too_large += !open_;
    if (open_) writer_.begin(frame_, second_field_, event.size);
  } else if (event.kind == Event::Kind::kEnd) {
    close_picture(true);
  } else if (open_) {
    event.kind == Event::Kind::kGap ? writer_.gap() : writer_.write(data);
  }
}

void SdiOutput::close_picture(bool whole) {
  if (!std::exchange(open_, false)) return;
  if (!whole) writer_.gap();
  ++(writer_.end() ? counters_.pictures : counters_.too_large);
}

double SdiOutput::frames_since(uint32_t timestamp) const {
  return static_cast<int32_t>(timestamp - frame_timestamp_) / ticks_of(format_->rate());
}

// Gives a picture its frame's number, if it can have one.
bool SdiOutput::place(uint32_t timestamp, Field field) {
  if (format_ != described_) {
    if (writer_.set_format(*described_)) frame_ = -1;
    format_ = described_;
    capacity_ = transport::sdi_picture_capacity(raster_, *format_);
  }
  const bool second = field == Field::kSecondField;
  if ((field != Field::kProgressive) != (format_->fields() == 2) || (second && frame_ < 0)) return false;
  const double period = ticks_of(format_->rate()), frames = frames_since(timestamp);
  const auto step = static_cast<int64_t>(std::floor(frames + (second ? 0.25 : 0.5)));
  const bool follows =
      frame_ >= 0 && step >= (!second || second_field_) && frames * period <= kLongestLoss + period;
  if (second && !follows) return false;
  frame_ += follows ? step : 1;
  frame_timestamp_ =
      second ? frame_timestamp_ + static_cast<uint32_t>(static_cast<double>(step) * period) : timestamp;
  second_field_ = second;
  return true;
}

void SdiOutput::add_audio(uint32_t timestamp, Bytes samples) {
  std::lock_guard lock(mutex_);
  if (frame_ >= 0 && format_ == described_)
    queue_audio(frame_ + std::lround(frames_since(timestamp)), samples);
}

void SdiOutput::queue_audio(int64_t frame, Bytes samples) {
  if (format_->channels == 0) return;
  const auto count = static_cast<int64_t>(samples.size() / format_->sample_bytes());
  writer_.add_audio(format_->first_sample(frame + 1) - count, samples);
}

void SdiOutput::add_picture(uint32_t timestamp, Field field, Bytes codestream, Bytes samples) {
  const size_t size = xs::parse_header_segment(codestream).codestream_size ? codestream.size() : 0;
  std::lock_guard lock(mutex_);
  if (!described_) throw std::logic_error("the stream has not been described");
  follow({Event::Kind::kBegin, timestamp, field, size}, {});
  if (open_) queue_audio(frame_, samples);
  follow({Event::Kind::kData}, codestream);
  close_picture(true);
}

void SdiOutput::send_line(uint16_t* words, int64_t raster_frame, int line) {
  const int height = carrier_header_.height, field = line / height;
  if (line % height == 0) {  // the raster keeps the stream's time
    const auto lines =
        static_cast<double>(raster_frame * raster_.height + line - writer_.first_line(frame_, false));
    carrier_timestamp_ = frame_timestamp_ +
                         static_cast<uint32_t>(std::lround(lines * ticks_of(raster_.rate) / raster_.height));
  }
  Lines lines{{}, line % height, 1, carrier_timestamp_};
  if (raster_.by_fields) lines.field = field == 0 ? Field::kFirstField : Field::kSecondField;
  auto* start = reinterpret_cast<uint8_t*>(words);
  lines.planes = {{{start}, {start + 2 * raster_.width}, {start + 3 * raster_.width}}};
  carrier_.take(carrier_header_, lines);
  ++counters_.lines;
}

Nanos SdiOutput::service(Nanos time) {
  std::lock_guard lock(mutex_);
  return carrier_.service(time);
}

void SdiOutput::finish() {
  std::lock_guard lock(mutex_);
  close_picture(false);
  writer_.finish();
}

SdiOutput::Counters SdiOutput::counters() const {
  std::lock_guard lock(mutex_);
  return counters_;
}

}  // namespace gateway
