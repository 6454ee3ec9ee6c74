#include "transport/native/sdi_reader.h"

#include <cstring>
#include <utility>

namespace transport {
namespace {

constexpr size_t kEvidenceLines = 16, kEvidenceStep = 67;  // spread over a frame
constexpr int64_t kLongestLoss = 10;                       // seconds; a larger step is a splice
constexpr uint64_t kMaxPictureSize = uint64_t{256} << 20;

}  // namespace

SdiReader::SdiReader(const SdiRaster& raster, SdiListener& listener)
    : raster_(raster), listener_(listener), coder_(raster.width), words_(coder_.word_count()) {}

void SdiReader::load(const Row& row, uint16_t* words) const {
  const size_t width = raster_.width;
  std::memcpy(words, row[0], 2 * width);
  std::memcpy(words + width, row[1], width);
  std::memcpy(words + width + width / 2, row[2], width);
}

void SdiReader::take(const Row& row) {
  ++counters_.lines;
  load(row, words_.data());
  const auto line = coder_.read(words_.data());
  if (!line) return keep_evidence(row);
  counters_.failing = 0;
  const SdiHeader& header = line->header;
  counters_.raster_rate = header.raster_rate;
  if (!held_.empty()) {
    const SdiHeader& held = held_.begin()->second.header;
    if (held.stream != header.stream || held.raster_frame != header.raster_frame) release_held();
  }
  if (header.by_fields == raster_.by_fields) return take_in_order(*line);
  held_[header.line] = {
      header, {line->video.begin(), line->video.end()}, {line->audio.begin(), line->audio.end()}};
  if (std::ssize(held_) >= raster_.height) release_held();
}

void SdiReader::keep_evidence(const Row& row) {
  ++counters_.damaged_lines;
  if (counters_.failing == 0) evidence_.clear();
  if (counters_.failing++ % kEvidenceStep != 0) return;
  const size_t count = words_.size();
  if (evidence_.size() == kEvidenceLines * count)
    evidence_.erase(evidence_.begin(), evidence_.begin() + count);
  evidence_.resize(evidence_.size() + count);
  load(row, &evidence_[evidence_.size() - count]);
}

void SdiReader::release_held() {
  for (const auto& [number, line] : std::exchange(held_, {}))
    take_in_order({line.header, line.video, line.audio});
}

void SdiReader::take_in_order(const SdiLine& line) {
  const SdiHeader& header = line.header;
  const bool has_video = !line.video.empty() || header.gap != SdiHeader::kNoGap;
  const bool same_stream = latest_ && latest_->stream == header.stream;
  if (same_stream && header.raster_frame == latest_->raster_frame && header.line <= latest_->line) {
    ++counters_.repeated_lines;
    return;
  }
  // After a switch, the rest of the other stream's picture is of no use.
  if (!same_stream && (!has_video || (latest_ && header.offset > 0))) return;
  counters_.switches += latest_ && !same_stream;
  latest_ = header;

  const bool same_picture =
      same_stream && header.frame == picture_->frame && header.second_field == picture_->second_field;
  if (!same_picture) {
    if (open_) end(false);
    if (has_video) begin(header, same_stream);
  }
  if (!line.audio.empty()) {
    const int64_t position = header.format.first_sample(header.frame) + header.audio_position + audio_shift_;
    listener_.on_audio(position, header.format.channels, line.audio);
  }
  if (!open_) return;

  const auto gap = [&] {
    damaged_ = true;
    listener_.on_gap();
  };
  if (header.offset < offset_ || header.offset > kMaxPictureSize) return end(false);
  if (header.offset > offset_) gap();
  offset_ = header.offset + line.video.size();
  const Bytes before = line.video.first(std::min<size_t>(header.gap, line.video.size()));
  if (!before.empty()) listener_.on_data(before);
  if (header.gap != SdiHeader::kNoGap) gap();
  if (before.size() < line.video.size()) listener_.on_data(line.video.subspan(before.size()));
  if (header.last) end(true);
}

void SdiReader::begin(const SdiHeader& header, bool follows) {
  const SdiFormat& format = header.format;
  const int64_t step = follows ? int64_t{header.frame} - picture_->frame : -1;
  const int64_t longest_step = kLongestLoss * format.rate_numerator / format.rate_denominator;
  if (step >= !header.second_field && step <= longest_step) {
    index_ += step;
    counters_.lost_frames += std::max<int64_t>(step - 1, 0);
  } else {
    audio_shift_ = format.first_sample(++index_) - format.first_sample(header.frame);
  }
  picture_ = header;
  open_ = true;
  damaged_ = false;
  offset_ = 0;
  listener_.on_begin(header, index_);
}

void SdiReader::end(bool whole) {
  if (!whole) listener_.on_gap();
  open_ = false;
  ++counters_.pictures;
  counters_.damaged_pictures += damaged_ || !whole;
  listener_.on_end();
}

void SdiReader::finish() {
  release_held();
  if (open_) end(false);
}

}  // namespace transport
