#include "codec/native/synthesis.h"

#include <algorithm>
#include <bit>

#include "codec/native/deep.h"

namespace xs {

Synthesis::Synthesis(const Header& header, const Geometry& geometry, const Kernels& kernels, int reduction,
                     SampleWriter& writer)
    : header_(header),
      geometry_(geometry),
      kernels_(kernels),
      reduction_(reduction),
      writer_(writer),
      discarded_(header.width, 1) {
  for (size_t b = 0; b < geometry.bands.size(); ++b) {
    auto& offsets = line_offsets_.emplace_back();
    for (int line = 0; line < geometry.bands[b].lines; ++line) {
      offsets[line] = row_stride_;
      row_stride_ += geometry.whole_row.parts[b].units * kUnitSize * coefficient_words(header) + kSlack;
    }
  }
  const int rows = 2 + header.temporal;
  coefficients_.resize(rows * row_stride_ + kSlack);
  for (int row = 0; row < rows; ++row) rows_[row] = &coefficients_[row * row_stride_];
  for (int c = 0; c < header.component_count; ++c) {
    const ComponentBands& bands = geometry.components[c];
    channels_[c].horizontal = ValueLines(Header::reduced(bands.width, bands.levels_y), 2);
    for (int d = reduction; d < bands.levels_y; ++d) {
      Level& level = channels_[c].levels[d];
      level.width = Header::reduced(bands.width, d);
      level.height = Header::reduced(bands.height, d);
      level.state.resize(2 * level.width + 4 * kSlack);
      if (d > reduction) level.out = ValueLines(level.width, 2);
    }
  }
}

void Synthesis::start(int row, int width) {
  first_row_ = row;
  for (int c = 0; c < header_.component_count; ++c) {
    Channel& channel = channels_[c];
    channel.width = width / header_.components[c].sx;
    for (int d = 0; d < 2; ++d) channel.levels[d].width = Header::reduced(channel.width, d);
  }
}

int16_t* Synthesis::band_row(int band, int y) {
  const unsigned lines = geometry_.bands[band].lines;  // a power of two
  return band_line(band, y >> std::countr_zero(lines), y & (lines - 1));
}

void Synthesis::clear_row(int row) { std::fill_n(band_line(0, row, 0), row_stride_, 0); }

void Synthesis::push_row(int row) {
  const int bits = header_.fraction_bits;
  const int rounding = 1 << sample_scaling(header_).shift >> 1;
  for (int c = 0; c < header_.component_count; ++c) {
    const ComponentBands& bands = geometry_.components[c];
    const Band& low = geometry_.bands[bands.low];
    const int offset = has_level_offset(header_, c) ? (1 << (header_.precision - 1)) + rounding : 0;
    ValueLines& lines = channels_[c].horizontal;
    const int width = channels_[c].width;
    for (int y = row * low.lines; y < std::min((row + 1) * low.lines, low.height); ++y) {
      int level = bands.levels_x;
      kernels_.widen(band_row(bands.low, y), Header::reduced(width, level), offset, bits, lines[level]);
      for (; level > std::max(bands.levels_y, reduction_); --level) {
        kernels_.merge_1d(lines[level], band_row(bands.hl[level], y), Header::reduced(width, level - 1), bits,
                          lines[level - 1]);
      }
      level > reduction_ ? merge(c, level, y, lines[level]) : decimate(c, y, lines[level]);
    }
  }
  writer_.drain();
}

// Takes row k of a level's low band, and passes on the rows that this completes.
void Synthesis::merge(int component, int level, int k, int32_t* low) {
  const ComponentBands& bands = geometry_.components[component];
  Level& at = channels_[component].levels[level - 1];
  const bool last_level = level == reduction_ + 1, direct = last_level && writer_.direct(component);
  const bool first = k == first_row_ * geometry_.bands[bands.hl[level]].lines;
  const auto target = [&](int y) -> void* {
    if (direct) return writer_.samples(component, y);
    return last_level ? writer_.values(component, y) : at.out[y];
  };
  const auto pass_on = [&](int y) {
    last_level ? writer_.mark_written(component, y) : merge(component, level - 1, y, at.out[y]);
  };
  Merge job{direct ? sample_type(header_) : LineType::kValues,
            first ? discarded_[0] : target(2 * k - 1),
            target(2 * k),
            at.width,
            first,
            2 * k + 1 == at.height,
            false,
            at.state.data(),
            low,
            band_row(bands.hl[level], k),
            band_row(bands.lh[level], k),
            band_row(bands.hh[level], k),
            sample_scaling(header_),
            header_.fraction_bits};
  for (int i = 0; last_level && i < 2; ++i) job.ahead[i] = writer_.row_ahead(component, 2 * k + 1 + i);
  kernels_.merge_2d(job);
  if (!first) pass_on(2 * k - 1);
  pass_on(2 * k);
  if (2 * k + 2 == at.height) {
    job.flush = true;
    job.odd = target(2 * k + 1);
    job.even = discarded_[0];
    kernels_.merge_2d(job);
    pass_on(2 * k + 1);
  }
}

// Passes on a line that needs no vertical merge. Where the wavelet has fewer levels than the reduction,
// samples and lines are skipped to make up the rest.
void Synthesis::decimate(int component, int y, const int32_t* line) {
  const ComponentBands& bands = geometry_.components[component];
  const int skip_x = std::max(reduction_ - bands.levels_x, 0), skip_y = reduction_ - bands.levels_y;
  if (y % (1 << skip_y)) return;
  const int width = Header::reduced(channels_[component].width, reduction_);
  int32_t* out = writer_.values(component, y >> skip_y);
  if (skip_x) {
    for (int x = 0; x < width; ++x) out[x] = line[x << skip_x];
  } else {
    std::copy_n(line, width, out);
  }
  writer_.mark_written(component, y >> skip_y);
}

}  // namespace xs
