#include "codec/native/sample_writer.h"

#include <algorithm>

namespace xs {

SampleWriter::SampleWriter(const Header& header, const Geometry& geometry, const Kernels& kernels,
                           int reduction)
    : header_(header), kernels_(kernels), reduction_(reduction), discarded_(4 * header.width) {
  for (int c = 0; c < header.component_count; ++c) {
    const ComponentBands& bands = geometry.components[c];
    Channel& channel = channels_[c];
    channel.width = Header::reduced(bands.width, reduction);
    channel.height = Header::reduced(bands.height, reduction);
    channel.direct = bands.levels_y > reduction && c >= header.mixed_components() && !needs_curve(header) &&
                     !header.untransformed;
    // The last precinct row gives the most lines at once: its own, and those held back from the row before.
    if (!channel.direct) channel.queue = ValueLines(channel.width, 2 * header.row_lines());
  }
  if (header.bayer()) tetrix_.emplace(header, channels_[0].width, channels_[0].height, false);
}

void SampleWriter::start(int line) {
  for (int c = 0; c < header_.component_count; ++c) {
    channels_[c].written = channels_[c].drained =
        Header::reduced(line / header_.components[c].sy, reduction_);
  }
  hidden_.clear();
  if (tetrix_) tetrix_->restart();
  tetrix_lines_ = 0;
}

void SampleWriter::narrow_to(int width) {
  for (int c = 0; c < header_.component_count; ++c) channels_[c].width = width / header_.components[c].sx;
}

bool SampleWriter::hides(LineRange lines) const {
  return std::any_of(hidden_.begin(), hidden_.end(),
                     [lines](LineRange range) { return lines.end > range.begin && lines.begin < range.end; });
}

void* SampleWriter::samples(int plane, int y) {
  const int line = (y >> header_.bayer()) * header_.components[plane].sy << reduction_;
  const bool outside = y < 0 || y >= header_.plane_height(plane, reduction_);
  return outside || muted_ || hides({line, line + 1}) ? discarded_.data() : output_[plane].row(y);
}

int SampleWriter::rows_ready(int plane) const {
  if (tetrix_) return 2 * tetrix_lines_;
  return channels_[plane].direct ? channels_[plane].written : channels_[plane].drained;
}

void SampleWriter::drain() {
  // Untransformed components run ahead of the first, and wait for it.
  const int reached = channels_[0].written, mixed = header_.mixed_components();
  for (int y = channels_[0].drained; mixed && y < reached; ++y) tetrix_ ? drain_bayer(y) : drain_mixed(y);
  for (int c = 0; c < header_.component_count; ++c) {
    Channel& channel = channels_[c];
    for (; !channel.direct && channel.drained < std::min(channel.written, reached); ++channel.drained) {
      if (c >= mixed) store(c, channel.drained, channel.queue[channel.drained], channel.width);
    }
  }
}

void SampleWriter::drain_mixed(int y) {
  int32_t* lines[] = {values(0, y), values(1, y), values(2, y)};
  const int width = channels_[0].width;
  if (!needs_curve(header_)) {
    void* rows[] = {samples(0, y), samples(1, y), samples(2, y)};
    return kernels_.store_rgb(lines, width, sample_scaling(header_), sample_type(header_), rows);
  }
  for (int x = 0; x < width; ++x) {
    const int32_t green = lines[0][x] - ((lines[1][x] + lines[2][x]) >> 2);
    lines[0][x] = lines[2][x] + green;
    lines[2][x] = lines[1][x] + green;
    lines[1][x] = green;
  }
  for (int c = 0; c < 3; ++c) store(c, y, lines[c], width);
}

void SampleWriter::drain_bayer(int y) {
  const int width = channels_[0].width;
  for (int c = 0; c < 4; ++c) {
    int32_t* site = tetrix_->site(c, y);
    const int32_t* line = values(c, y);
    for (int x = 0; x < width; ++x) site[2 * x] = line[x];
  }
  for (const int ready = tetrix_->push(); tetrix_lines_ < ready; ++tetrix_lines_) {
    for (int row : {2 * tetrix_lines_, 2 * tetrix_lines_ + 1}) store(0, row, tetrix_->row(row), 2 * width);
  }
}

void SampleWriter::store(int plane, int y, const int32_t* line, int width) {
  void* row = samples(plane, y);
  if (!needs_curve(header_))
    return kernels_.store(line, width, sample_scaling(header_), sample_type(header_), row);
  for (int x = 0; x < width; ++x) {
    const int sample = value_to_sample(header_, line[x]);
    if (header_.depth > 8) {
      static_cast<uint16_t*>(row)[x] = sample;
    } else {
      static_cast<uint8_t*>(row)[x] = sample;
    }
  }
}

}  // namespace xs
