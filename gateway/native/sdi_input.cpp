#include "gateway/native/sdi_input.h"

#include <utility>

namespace gateway {
namespace {

constexpr size_t kMostAudioRuns = 1 << 16, kLongestAudioRun = 1 << 16;
constexpr uint8_t kSegmentedScan = 3;
constexpr int kJitterLines = 4;  // by which a picture's place in the raster may stray from its time
constexpr Nanos kMostAudioDrift = 60 * transport::kMillisecond;  // each step of the timing cuts the audio

}  // namespace

void SdiDemapper::on_audio(int64_t position, int channels, Bytes samples) {
  const auto follows = [&](const AudioRun& run) {
    return run.channels == channels && run.samples.size() < kLongestAudioRun &&
           run.position + std::ssize(run.samples) / (3 * channels) == position;
  };
  if (audio_.size() == kMostAudioRuns) audio_.clear();
  if (audio_.empty() || !follows(audio_.back())) audio_.push_back({position, channels, {}});
  transport::append(audio_.back().samples, samples);
}

std::vector<SdiDemapper::AudioRun> SdiDemapper::take_audio() {
  std::lock_guard lock(mutex_);
  return std::exchange(audio_, {});
}

transport::SdiReader::Counters SdiDemapper::counters() const {
  std::lock_guard lock(mutex_);
  return reader_.counters();
}

std::vector<uint16_t> SdiDemapper::evidence() const {
  std::lock_guard lock(mutex_);
  return reader_.evidence();
}

SdiPictures::SdiPictures(const transport::SdiRaster& raster)
    : SdiDemapper(raster),
      packer_(transport::Packing::kV210, raster.width, 10),
      row_(size_t{4} * raster.width) {}

std::vector<SdiPictures::Picture> SdiPictures::add(Bytes rows) {
  std::lock_guard lock(mutex_);
  if (rows.empty()) reader_.finish();
  const transport::Row row{&row_[0], &row_[2 * raster_.width], &row_[3 * raster_.width]};
  for (; rows.size() >= packer_.row_bytes(); rows = rows.subspan(packer_.row_bytes())) {
    packer_.unpack(rows.data(), row);
    reader_.take(row);
  }
  return std::exchange(complete_, {});
}

bool SdiInput::prime(Nanos deadline) {
  while (cutter_.pieces().empty()) {
    const auto lines = carrier_.next(deadline);
    std::lock_guard lock(mutex_);
    if (!lines) {
      if (carrier_.ended()) reader_.finish();
      ended_ = carrier_.ended() && cutter_.pieces().empty();
      break;
    }
    if (lines->first == 0 && lines->field != Field::kSecondField)
      carrier_frame_ = transport::time_of_timestamp(lines->timestamp, transport::tai_now());
    for (int y = lines->first; y < lines->first + lines->count; ++y)
      reader_.take({lines->planes[0].row(y), lines->planes[1].row(y), lines->planes[2].row(y)});
    if (transport::now() >= deadline) break;
  }
  return !cutter_.pieces().empty();
}

// Timestamps keep to even steps for as long as the pictures come where those steps put them.
void SdiInput::on_begin(const transport::SdiHeader& header, int64_t index) {
  const transport::SdiFormat& format = header.format;
  const transport::Rate pictures = format.rate().times(format.fields());
  const int64_t first_field = index * format.fields(), picture = first_field + header.second_field;
  const bool related = picture_ && picture_->stream == header.stream;
  const Nanos line = raster_.rate.period() / raster_.height;
  const Nanos origin =
      carrier_frame_ + raster_.rate.period() * header.line / raster_.height - pictures.time_of(picture);
  const Nanos tolerance = std::max(header.offset == 0 ? kJitterLines * line : pictures.period(),
                                   format.channels > 0 ? kMostAudioDrift : 0);
  if (!related || (!header.second_field && std::abs(origin - origin_) > tolerance)) origin_ = origin;
  picture_ = header;

  const Nanos time = origin_ + pictures.time_of(format.scan == kSegmentedScan ? first_field : picture);
  const Field field = header.second_field ? Field::kSecondField : Field::kFirstField;
  cutter_.begin(transport::timestamp_at(time), format.fields() == 1 ? Field::kProgressive : field, related);
}

std::optional<Lines> SdiInput::next(Nanos deadline) {
  if (!prime(deadline)) return std::nullopt;
  std::lock_guard lock(mutex_);
  piece_ = std::move(cutter_.pieces().front());
  cutter_.pieces().pop_front();
  if (piece_.header) piece_.boxes = boxes_;
  Lines lines;
  lines.piece = &piece_;
  return lines;
}

void SdiInput::set_boxes(Buffer boxes) {
  std::lock_guard lock(mutex_);
  boxes_ = std::move(boxes);
}

SdiInput::Stream SdiInput::stream() const {
  std::lock_guard lock(mutex_);
  return {picture_ ? picture_->format : transport::SdiFormat{}, cutter_.header_bytes(), origin_};
}

}  // namespace gateway
