#include "codec/native/analysis.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "codec/native/deep.h"

namespace xs {
namespace {

constexpr int kCoefficientBits = 12;  // nominally, in lossy coding

bool fits_short_values(const Header& header) {
  return header.depth <= kShortDepth && header.precision - header.fraction_bits == kCoefficientBits &&
         !needs_curve(header) && !header.untransformed;
}

}  // namespace

Analysis::Analysis(const Header& header, const Geometry& geometry, const Kernels& kernels, int kept_rows)
    : header_(header),
      geometry_(geometry),
      kernels_(kernels),
      short_(fits_short_values(header)),
      scaling_{(short_ ? kShortPrecision : header.precision) - header.depth, sample_scaling(header).highest},
      unit_size_(kUnitSize * coefficient_words(header)),
      row_stride_(geometry.whole_row.units * unit_size_ + kSlack),
      rows_(row_stride_ * kept_rows),
      places_(std::bit_ceil<size_t>(kept_rows)),
      lifted_(header.width, short_) {
  for (int c = 0; c < header.component_count; ++c) {
    const ComponentBands& bands = geometry.components[c];
    Channel& channel = channels_[c];
    channel.direct = bands.levels_y && c >= header.mixed_components() && !needs_curve(header);
    const int inputs = channel.direct ? 0 : bands.levels_y ? 4 : 1;
    channel.input = ValueLines(bands.width, short_ ? 0 : inputs);
    channel.short_input = ShortLines(bands.width, short_ ? inputs : 0);
    for (auto& held : channel.held) held.resize(bands.width * header.sample_size());
    for (int d = 0; d < bands.levels_y; ++d) {
      Level& level = channel.levels[d];
      level.width = Header::reduced(bands.width, d);
      level.height = Header::reduced(bands.height, d);
      const int lows = d + 1 < bands.levels_y ? 4 : 1;
      if (short_) {
        level.short_high = ShortLines(level.width, 1);
        level.short_low = ShortLines(Header::reduced(level.width, 1), lows);
      } else {
        level.state.resize(level.width + 2 * kSlack);
        level.low = ValueLines(Header::reduced(level.width, 1), lows);
      }
    }
  }
  if (needs_curve(header)) {
    for (int sample = 0; sample < 1 << header.depth; ++sample)
      curve_.push_back(sample_to_value(header, sample));
  }
  for (size_t at = 0; at < rows_.size(); at += row_stride_) free_.push_back(&rows_[at]);
  if (header.bayer()) tetrix_.emplace(header, header.width, header.height, true);
}

void Analysis::start(int line, int width) {
  for (; released_ < begun_; ++released_) free_.push_back(row(released_));
  released_ = rows_done_ = begun_ = line >> header_.levels_y;
  for (int c = 0; c < header_.component_count; ++c) {
    channels_[c].rows_done = rows_done_;
    channels_[c].width = width / header_.components[c].sx;
    for (int d = 0; d < 2; ++d) {
      Level& level = channels_[c].levels[d];
      level.width = Header::reduced(channels_[c].width, d);
      level.first_row = line / header_.components[c].sy >> d;
      level.even = level.odd = nullptr;
    }
  }
  if (tetrix_) tetrix_->restart();
  tetrix_lines_ = 0;
  bits_seen_ = 0;
}

void Analysis::push(const Planes& planes, int line) {
  planes_ = &planes;
  if (needs_curve(header_)) return push_through_curve(planes, line);
  short_ ? push_lines(planes, line, &Channel::short_input) : push_lines(planes, line, &Channel::input);
}

template <typename Value>
void Analysis::push_lines(const Planes& planes, int line, Lines<Value> Channel::* input) {
  const auto [load, load_rgb] = [this] {
    if constexpr (sizeof(Value) == 2) {
      return std::pair{kernels_.load_short, kernels_.load_rgb_short};
    } else {
      return std::pair{kernels_.load, kernels_.load_rgb};
    }
  }();
  const auto values_of = [&](int c, int y) { return (channels_[c].*input)[y]; };
  const LineType type = sample_type(header_);
  if (header_.mixed_components()) {
    const void* samples[] = {planes[0].row(line), planes[1].row(line), planes[2].row(line)};
    Value* values[] = {values_of(0, line), values_of(1, line), values_of(2, line)};
    bits_seen_ |= load_rgb(type, samples, channels_[0].width, scaling_, values);
    for (int c = 0; c < 3; ++c) feed(c, 1, line, values[c]);
  }
  for (int c = header_.mixed_components(); c < header_.component_count; ++c) {
    const int halved = header_.components[c].sy - 1, y = line >> halved;
    if (line & halved) continue;
    if (channels_[c].direct) {
      feed(c, 1, y, planes[c].row(y));
    } else {
      bits_seen_ |= load(type, planes[c].row(y), channels_[c].width, scaling_, values_of(c, y));
      feed(c, 1, y, values_of(c, y));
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

int16_t* Analysis::band_row(int band, int y) {
  const unsigned lines = geometry_.bands[band].lines;  // a power of two
  const int index = y >> std::countr_zero(lines);
  for (; begun_ <= index; free_.pop_back()) places_[begun_++ & (places_.size() - 1)] = free_.back();
  return row(index) + geometry_.whole_row.parts[band].unit(y & (lines - 1)) * unit_size_;
}

// Takes row y of the input of a level, and splits whatever that completes.
void Analysis::feed(int component, int level, int y, const void* line) {
  const ComponentBands& bands = geometry_.components[component];
  if (level > bands.levels_y) {
    // Past the vertical levels a line is always one of ours, so it may be split in place.
    void* const ours = const_cast<void*>(line);
    for (; short_ && level <= bands.levels_x; ++level)
      split_short_row(component, level, y, static_cast<uint16_t*>(ours), static_cast<uint16_t*>(ours),
                      row_ahead(component, level, y + 1));
    if (!short_) split_wide_row(component, y, static_cast<int32_t*>(ours));
    const Band& low = geometry_.bands[bands.low];
    channels_[component].rows_done =
        y + 1 == low.height ? geometry_.rows : (y + 1) >> std::countr_zero<unsigned>(low.lines);
    rows_done_ = geometry_.rows;
    for (int c = 0; c < header_.component_count; ++c)
      rows_done_ = std::min(rows_done_, channels_[c].rows_done);
    return;
  }
  Level& at = channels_[component].levels[level - 1];
  const bool last = y == at.height - 1;
  if (y % 2) {
    at.odd = line;
    if (last) split(component, level, y / 2, at.even, false);
  } else {
    if (y > at.first_row) split(component, level, y / 2 - 1, line, false);
    at.even = line;
    at.odd = nullptr;
    if (last) split(component, level, y / 2, line, true);
  }
}

// Makes row k of a two-dimensional level's bands from its waiting rows and `next`.
void Analysis::split(int component, int level, int k, const void* next, bool alone) {
  const ComponentBands& bands = geometry_.components[component];
  Level& at = channels_[component].levels[level - 1];
  const LineType type = level == 1 && channels_[component].direct ? sample_type(header_) : LineType::kValues;
  const void* const odd = alone ? next : at.odd;
  const bool first = 2 * k == at.first_row;
  int16_t *const lh = band_row(bands.lh[level], k), *const hh = band_row(bands.hh[level], k);
  const RowAhead first_ahead = row_ahead(component, level, 2 * k + 3),
                 second_ahead = row_ahead(component, level, 2 * k + 4);
  if (!short_) {
    bits_seen_ |= kernels_.split_2d({type,
                                     at.even,
                                     odd,
                                     next,
                                     at.width,
                                     first,
                                     alone,
                                     at.state.data(),
                                     at.low[k],
                                     band_row(bands.hl[level], k),
                                     lh,
                                     hh,
                                     scaling_,
                                     header_.fraction_bits,
                                     {first_ahead, second_ahead}});
    return feed(component, level + 1, k, at.low[k]);
  }
  uint16_t *const high = at.short_high[0], *const low = at.short_low[k];
  bits_seen_ |=
      kernels_.lift_short({type, at.even, odd, next, at.width, first, alone, lifted_[0], high, scaling_});
  split_short_row(component, level, k, lifted_[0], low, first_ahead);
  if (!alone)
    kernels_.split_short({high, at.width, short_fraction_bits(component) - 1, nullptr, lh, hh, second_ahead});
  feed(component, level + 1, k, low);
}

void Analysis::split_wide_row(int component, int y, int32_t* line) {
  const ComponentBands& bands = geometry_.components[component];
  for (int level = bands.levels_y + 1; level <= bands.levels_x; ++level) {
    kernels_.split_1d(line, Header::reduced(channels_[component].width, level - 1), header_.fraction_bits,
                      band_row(bands.hl[level], y));
  }
  const int offset = has_level_offset(header_, component) << (header_.precision - 1);
  kernels_.narrow(line, Header::reduced(channels_[component].width, bands.levels_x), offset,
                  header_.fraction_bits, band_row(bands.low, y));
}

// The low half goes to `low`, or at the last level to its band.
void Analysis::split_short_row(int component, int level, int y, uint16_t* line, uint16_t* low,
                               RowAhead ahead) {
  const ComponentBands& bands = geometry_.components[component];
  const bool last = level == bands.levels_x;
  kernels_.split_short({line, Header::reduced(channels_[component].width, level - 1),
                        short_fraction_bits(component), last ? nullptr : low,
                        last ? band_row(bands.low, y) : nullptr, band_row(bands.hl[level], y), ahead});
}

RowAhead Analysis::row_ahead(int component, int level, int y) const {
  if (level > 1 || tetrix_) return {};
  return {(*planes_)[component].address(y), header_.sample_size()};
}

int Analysis::short_fraction_bits(int component) const {
  return kShortPrecision - kCoefficientBits - !has_level_offset(header_, component);
}

}  // namespace xs
