#include "transport/native/sdi_writer.h"

#include <algorithm>
#include <utility>

namespace transport {
namespace {

constexpr size_t kMostAudioRuns = 64;  // a run is a frame's
constexpr size_t kLongestAudioRun = 48000;

int64_t lines_before(const SdiRaster& raster, const SdiFormat& format, int64_t picture) {
  const __int128 lines = __int128{picture} * raster.height * raster.rate.numerator * format.rate_denominator;
  return static_cast<int64_t>(lines /
                              (__int128{raster.rate.denominator} * format.rate_numerator * format.fields()));
}

// Each line keeps room for a little more audio than comes in its time, so that audio which is late catches
// up.
size_t video_room(const SdiRaster& raster, const SdiFormat& format, size_t payload) {
  const int64_t samples = 48000 * raster.rate.denominator / (raster.rate.numerator * raster.height) + 1;
  return payload - samples * format.sample_bytes();
}

}  // namespace

size_t sdi_picture_capacity(const SdiRaster& raster, const SdiFormat& format) {
  return lines_before(raster, format, 1) *
         video_room(raster, format, SdiLineCoder(raster.width).payload_size());
}

SdiWriter::SdiWriter(const SdiRaster& raster, uint32_t stream, LineTaker taker)
    : raster_(raster), taker_(std::move(taker)), coder_(raster.width), words_(coder_.word_count()) {
  header_.stream = stream;
  header_.raster_rate = static_cast<uint16_t>(100 * raster.rate.numerator / raster.rate.denominator);
  header_.by_fields = raster.by_fields;
}

int64_t SdiWriter::first_line(int64_t frame, bool second_field) const {
  return origin_ + lines_before(raster_, header_.format, frame * header_.format.fields() + second_field);
}

bool SdiWriter::set_format(const SdiFormat& format) {
  const SdiFormat& old = header_.format;
  const bool anew = format.rate_numerator != old.rate_numerator ||
                    format.rate_denominator != old.rate_denominator || format.fields() != old.fields();
  if (anew) {
    finish();
    origin_ = line_;
    frame_ = 0;
    ++header_.stream;
  }
  if (format.channels != old.channels) audio_.clear();
  header_.format = format;
  room_ = video_room(raster_, format, coder_.payload_size());
  return anew;
}

void SdiWriter::begin(int64_t frame, bool second_field, size_t size) {
  begin_ = first_line(frame, second_field);
  end_ = origin_ + lines_before(raster_, header_.format, frame * header_.format.fields() + second_field + 1);
  if (const int64_t frame_start = begin_ - begin_ % raster_.height; line_ < frame_start) {
    idle_until((line_ + raster_.height - 1) / raster_.height * raster_.height);
    line_ = frame_start;
  }
  idle_until(begin_);
  frame_ = frame;
  header_.second_field = second_field;
  header_.offset = 0;
  size_ = size;
  cut_ = false;
}

// The bytes that complete the next line. The picture's last line takes all that it can.
size_t SdiWriter::share() const {
  if (size_ == 0 || line_ + 1 >= end_) return room_;
  const auto lines = static_cast<size_t>(end_ - begin_), done = static_cast<size_t>(line_ + 1 - begin_);
  return std::min((size_ * done + lines - 1) / lines - header_.offset, room_);
}

void SdiWriter::write(Bytes data) {
  while (!data.empty()) {
    const Bytes part = data.first(std::min(data.size(), share() - video_.size()));
    append(video_, part);
    data = data.subspan(part.size());
    if (video_.size() < share()) return;
    if (line_ + 1 >= end_) {
      cut_ |= !data.empty();
      return;
    }
    emit();
  }
}

// A line has one gap, so what lies between two is given up.
void SdiWriter::gap() {
  if (header_.gap == SdiHeader::kNoGap) header_.gap = static_cast<uint16_t>(video_.size());
  video_.resize(header_.gap);
}

bool SdiWriter::end() {
  if (cut_ && header_.gap == SdiHeader::kNoGap) gap();
  header_.last = true;
  if (line_ < end_) emit();
  header_.last = false;
  header_.gap = SdiHeader::kNoGap;
  video_.clear();
  idle_until(end_);
  return !cut_;
}

void SdiWriter::add_audio(int64_t position, Bytes samples) {
  const size_t size = header_.format.sample_bytes();
  if (size == 0 || samples.size() < size) return;
  const size_t count = samples.size() / size, skipped = count - std::min(count, kLongestAudioRun);
  const Bytes kept = samples.subspan(skipped * size, (count - skipped) * size);
  if (audio_.size() == kMostAudioRuns) audio_.erase(audio_.begin());
  audio_.push_back({position + static_cast<int64_t>(skipped), {kept.begin(), kept.end()}});
}

void SdiWriter::finish() {
  while (!audio_.empty() || line_ % raster_.height != 0) emit();
}

void SdiWriter::idle_until(int64_t line) {
  while (line_ < line) emit();
}

void SdiWriter::emit() {
  header_.raster_frame = static_cast<uint16_t>(line_ / raster_.height);
  header_.line = static_cast<uint16_t>(line_ % raster_.height);
  header_.frame = static_cast<uint32_t>(frame_);
  header_.audio_position = 0;
  Bytes samples;
  if (!audio_.empty()) {
    // At most a few samples, so that a damaged line is hardly heard.
    AudioRun& run = audio_.front();
    const size_t size = header_.format.sample_bytes(), reserved = coder_.payload_size() - room_;
    const size_t room = std::min(coder_.payload_size() - video_.size(), 4 * reserved);
    samples =
        Bytes(run.samples).subspan(run.sent, std::min(run.samples.size() - run.sent, room / size * size));
    header_.audio_position = static_cast<int32_t>(run.position + static_cast<int64_t>(run.sent / size) -
                                                  header_.format.first_sample(frame_));
    run.sent += samples.size();
  }
  coder_.write({header_, video_, samples}, words_.data());
  if (!audio_.empty() && audio_.front().sent == audio_.front().samples.size()) audio_.erase(audio_.begin());
  taker_(words_.data(), line_ / raster_.height, header_.line);
  ++line_;
  header_.offset += static_cast<uint32_t>(video_.size());
  header_.gap = SdiHeader::kNoGap;
  video_.clear();
}

}  // namespace transport
