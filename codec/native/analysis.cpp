#include "codec/native/analysis.h"

#include <algorithm>
#include <cstring>

namespace xs {

Analysis::Analysis(const Header& header, const Geometry& geometry, const Kernels& kernels, int kept_rows)
    : header_(header),
      geometry_(geometry),
      kernels_(kernels),
      kept_rows_(kept_rows),
      row_stride_(geometry.whole_row.units * kUnitSize + kSlack),
      rows_(row_stride_ * kept_rows) {
  for (int c = 0; c < header.component_count; ++c) {
    const ComponentBands& bands = geometry.components[c];
    Channel& channel = channels_[c];
    channel.direct = bands.levels_y && c >= header.mixed_components() && !needs_curve(header);
    channel.input = ValueLines(bands.width, bands.levels_y ? 3 : 1);
    for (auto& held : channel.held) held.resize(bands.width * header.sample_size());
    for (int d = 0; d < bands.levels_y; ++d) {
      Level& level = channel.levels[d];
      level.width = Header::reduced(bands.width, d);
      level.height = Header::reduced(bands.height, d);
      level.state.resize(level.width + 2 * kSlack);
      level.low = ValueLines(Header::reduced(level.width, 1), d + 1 < bands.levels_y ? 3 : 1);
    }
  }
  if (needs_curve(header)) {
    for (int sample = 0; sample < 1 << header.depth; ++sample)
      curve_.push_back(sample_to_value(header, sample));
  }
  if (header.bayer()) tetrix_.emplace(header, header.width, header.height, true);
}

void Analysis::start(int line) {
  for (int c = 0; c < header_.component_count; ++c) {
    channels_[c].rows_done = line >> header_.levels_y;
    for (int d = 0; d < 2; ++d) {
      Level& level = channels_[c].levels[d];
      level.first_row = line / header_.components[c].sy >> d;
      level.even = level.odd = nullptr;
    }
  }
  if (tetrix_) tetrix_->restart();
  tetrix_lines_ = 0;
  bits_seen_ = 0;
}

void Analysis::push(const Planes& planes, int line) {
  if (needs_curve(header_)) return push_through_curve(planes, line);
  const LineType type = sample_type(header_);
  if (header_.mixed_components()) {
    const void* samples[] = {planes[0].row(line), planes[1].row(line), planes[2].row(line)};
    int32_t* values[] = {channels_[0].input[line], channels_[1].input[line], channels_[2].input[line]};
    bits_seen_ |= kernels_.load_rgb(type, samples, header_.width, sample_scaling(header_), values);
    for (int c = 0; c < 3; ++c) feed(c, 1, line, values[c]);
  }
  for (int c = header_.mixed_components(); c < header_.component_count; ++c) {
    if (line % header_.components[c].sy) continue;
    const int y = line / header_.components[c].sy;
    if (channels_[c].direct) {
      feed(c, 1, y, planes[c].row(y));
    } else {
      const int width = geometry_.components[c].width;
      bits_seen_ |=
          kernels_.load(type, planes[c].row(y), width, sample_scaling(header_), channels_[c].input[y]);
      feed(c, 1, y, channels_[c].input[y]);
    }
  }
}

void Analysis::load_through_curve(const uint8_t* samples, int width, int32_t* out) {
  for (int x = 0; x < width; ++x) {
    const unsigned sample = header_.depth > 8 ? reinterpret_cast<const uint16_t*>(samples)[x] : samples[x];
    bits_seen_ |= sample;
    out[x] = curve_[sample & (curve_.size() - 1)];
  }
}

void Analysis::push_through_curve(const Planes& planes, int line) {
  if (tetrix_) {
    for (int y : {2 * line, 2 * line + 1})
      load_through_curve(planes[0].row(y), 2 * header_.width, tetrix_->row(y));
    for (const int ready = tetrix_->push(); tetrix_lines_ < ready; ++tetrix_lines_) {
      for (int c = 0; c < 4; ++c) {
        const int32_t* site = tetrix_->site(c, tetrix_lines_);
        int32_t* values = channels_[c].input[tetrix_lines_];
        for (int x = 0; x < header_.width; ++x) values[x] = site[2 * x];
        feed(c, 1, tetrix_lines_, values);
      }
    }
    return;
  }
  for (int c = 0; c < header_.component_count; ++c) {
    if (line % header_.components[c].sy) continue;
    const int y = line / header_.components[c].sy;
    load_through_curve(planes[c].row(y), geometry_.components[c].width, channels_[c].input[y]);
    feed(c, 1, y, channels_[c].input[y]);
  }
}

void Analysis::detach() {
  for (Channel& channel : channels_) {
    if (!channel.direct) continue;
    const auto hold = [](const void*& line, std::vector<uint8_t>& copy) {
      if (line && line != copy.data()) line = std::memcpy(copy.data(), line, copy.size());
    };
    hold(channel.levels[0].even, channel.held[0]);
    hold(channel.levels[0].odd, channel.held[1]);
  }
}

int Analysis::rows_done() const {
  int rows = geometry_.rows;
  for (int c = 0; c < header_.component_count; ++c) rows = std::min(rows, channels_[c].rows_done);
  return rows;
}

int16_t* Analysis::band_row(int band, int y) {
  const int lines = geometry_.bands[band].lines;
  return row(y / lines) + geometry_.whole_row.parts[band].unit(y % lines) * kUnitSize;
}

// Takes row y of the input of a level, and splits whatever that completes.
void Analysis::feed(int component, int level, int y, const void* line) {
  const ComponentBands& bands = geometry_.components[component];
  // Past the vertical levels a line is always one of ours, so it may be split in place.
  if (level > bands.levels_y) return finish_row(component, y, static_cast<int32_t*>(const_cast<void*>(line)));
  Level& at = channels_[component].levels[level - 1];
  const auto split = [&](int k, const void* even, const void* odd, const void* next, bool alone) {
    const LineType type =
        level == 1 && channels_[component].direct ? sample_type(header_) : LineType::kValues;
    bits_seen_ |=
        kernels_.split_2d({type, even, odd, next, at.width, 2 * k == at.first_row, alone, at.state.data(),
                           at.low[k], band_row(bands.hl[level], k), band_row(bands.lh[level], k),
                           band_row(bands.hh[level], k), sample_scaling(header_), header_.fraction_bits});
    feed(component, level + 1, k, at.low[k]);
  };
  const bool last = y == at.height - 1;
  if (y % 2) {
    at.odd = line;
    if (last) split(y / 2, at.even, line, at.even, false);
  } else {
    if (y > at.first_row) split(y / 2 - 1, at.even, at.odd, line, false);
    at.even = line;
    at.odd = nullptr;
    if (last) split(y / 2, line, line, line, true);
  }
}

void Analysis::finish_row(int component, int y, int32_t* line) {
  const ComponentBands& bands = geometry_.components[component];
  for (int level = bands.levels_y + 1; level <= bands.levels_x; ++level) {
    kernels_.split_1d(line, Header::reduced(bands.width, level - 1), header_.fraction_bits,
                      band_row(bands.hl[level], y));
  }
  const int offset = has_level_offset(header_, component) << (header_.precision - 1);
  kernels_.narrow(line, Header::reduced(bands.width, bands.levels_x), offset, header_.fraction_bits,
                  band_row(bands.low, y));
  const Band& low = geometry_.bands[bands.low];
  channels_[component].rows_done = y + 1 == low.height ? geometry_.rows : (y + 1) / low.lines;
}

}  // namespace xs
