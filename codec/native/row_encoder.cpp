#include "codec/native/row_encoder.h"

#include "codec/native/deep.h"

namespace xs {
namespace {

// Beyond the rows in view: those in the making, and those that the last line finishes all at once.
constexpr int kSpareRows = 4;

Header encodable(Bytes bytes) {
  const Header header = parse_header_segment(bytes, {1 << 17, INT64_MAX});
  const bool odd_lines =
      header.height % 2 && std::ranges::any_of(header.components, [](Component c) { return c.sy > 1; });
  // Lossless coding of more than 12 bits needs deep coefficients, and nothing else may have them.
  const bool needs_depth = !header.codestream_size && header.precision - header.fraction_bits > 12;
  const bool odd_depth = needs_depth != is_deep(header) ||
                         (needs_depth && (header.precision > 16 || column_width(header) < header.width));
  if (odd_depth || header.header_size != bytes.size() || !header.zero_runs || odd_lines ||
      (header.non_linearity != NonLinearity::kNone &&
       header.colour_transform == ColourTransform::kReversible) ||
      RateModel::coarsest_level(header) > kMaxQuantisation * static_cast<int>(header.weights.size())) {
    throw std::invalid_argument("the encoder does not support this header");
  }
  return header;
}

}  // namespace

EncoderSetup::EncoderSetup(Bytes header_segment, const EncoderOptions& encoder_options)
    : header_bytes(header_segment.begin(), header_segment.end()),
      header(encodable(header_segment)),
      options(encoder_options),
      kernels(kernels_for(header)),
      geometry(header),
      schedule(header, geometry, options) {}

RowEncoder::RowEncoder(const EncoderSetup& setup, History* history)
    : setup_(setup),
      columns_(setup.geometry.columns),
      kept_rows_(std::min(setup.schedule.most_rows_seen() + kSpareRows, setup.geometry.rows)),
      analysis_(setup.header, setup.geometry, setup.kernels,
                kept_rows_ + (history ? TemporalRows::kRowsGoneBack : 0)),
      control_(setup.header, setup.geometry, setup.kernels, setup.schedule, setup.options,
               kept_rows_ * columns_),
      writer_(setup.header, setup.geometry, setup.kernels),
      slot_units_(setup.geometry.precinct(0, 0).units + kSlack / kUnitGroups),
      counts_(slot_units_ * kUnitGroups * kept_rows_ * columns_),
      column_coefficients_(columns_ > 1 ? counts_.size() * kGroupSize : 0),
      history_(history) {
  if (history)
    temporal_.emplace(setup.header, setup.geometry, setup.kernels, analysis_, *history, kept_rows_);
}

void RowEncoder::start(int first, int end, size_t offset, size_t* slice_ends) {
  rows_admitted_ = setup_.schedule.segment_row(first);
  next_ = rows_admitted_ * columns_;
  end_ = setup_.schedule.segment_row(end) * columns_;
  offset_ = offset;
  slice_ends_ = slice_ends;
  // The wavelet reaches back into the two rows above.
  line_ = std::max(rows_admitted_ - 2, 0) * setup_.header.row_lines();
  analysis_.start(line_, setup_.header.width);
  if (temporal_) temporal_->start(rows_admitted_, end_, line_);
  start_segment(first);
}

void RowEncoder::start_segment(int segment) {
  segment_ = segment;
  control_.start_segment(setup_.schedule.segment_row(segment + 1) * columns_);
}

int RowEncoder::slices_done() const {
  const int rows = next_ / columns_;
  return rows == setup_.geometry.rows ? setup_.header.slice_count() : rows / setup_.header.slice_rows;
}

size_t RowEncoder::push(const Planes& planes, int end, uint8_t* out, bool lines_stay) {
  size_t size = 0;
  while (line_ < end && !done()) {
    take_line(planes);
    while (!done()) {
      if (next_ == setup_.schedule.segment_row(segment_ + 1) * columns_) start_segment(segment_ + 1);
      const int seen = std::min(setup_.schedule.rows_seen(next_ / columns_, offset_),
                                setup_.schedule.segment_row(segment_ + 1));
      if (rows_admitted_ < seen) break;
      size += code_precinct(seen * columns_, out + size);
    }
  }
  if (done() || lines_stay) return size;
  if (temporal_) temporal_->let_go(planes, line_);
  analysis_.detach();
  return size;
}

void RowEncoder::take_line(const Planes& planes) {
  if (!temporal_) {
    analysis_.release(next_ / columns_);
    analysis_.push(planes, line_++);
    while (rows_admitted_ < analysis_.rows_done()) admit_row(rows_admitted_++);
    return;
  }
  temporal_->release(next_);
  for (temporal_->push(planes, line_++); rows_admitted_ < temporal_->rows_done(); ++rows_admitted_) {
    PrecinctData precinct = temporal_->row(rows_admitted_);
    precinct.counts = &counts_[rows_admitted_ % kept_rows_ * slot_units_ * kUnitGroups];
    setup_.kernels.count(precinct.coefficients, precinct.layout->units, precinct.counts);
    control_.add(rows_admitted_, precinct);
  }
}

// Coefficients have 15 bits. Unless the picture is deep, only the Bayer transforms can need more.
void RowEncoder::limit_magnitudes(int16_t* coefficients, int row) const {
  const Header& header = setup_.header;
  if (is_deep(header) || (header.precision - header.fraction_bits <= 12 && !needs_curve(header))) return;
  const Precinct& layout = setup_.geometry.whole_row;
  for (size_t b = 0; b < layout.parts.size(); ++b) {
    const BandPart& part = layout.parts[b];
    const int lines = setup_.geometry.precinct(row, 0).parts[b].lines;
    for (int16_t& value :
         std::span(coefficients + part.first_unit * kUnitSize, lines * part.units * kUnitSize)) {
      value = std::max<int16_t>(value, -INT16_MAX);
    }
  }
}

void RowEncoder::admit_row(int row) {
  const Geometry& geometry = setup_.geometry;
  limit_magnitudes(analysis_.row(row), row);
  for (int column = 0; column < columns_; ++column) {
    const Precinct& layout = geometry.precinct(row, column);
    const size_t first_unit = (row % kept_rows_ * columns_ + column) * slot_units_;
    int16_t* coefficients = analysis_.row(row);
    if (columns_ > 1) {
      coefficients = &column_coefficients_[first_unit * kUnitSize];
      for (size_t b = 0; b < layout.parts.size(); ++b) {
        for (int line = 0; line < layout.parts[b].lines; ++line) {
          const int16_t* from = analysis_.row(row) + geometry.whole_row.parts[b].unit(line) * kUnitSize;
          std::copy_n(from + geometry.band_start(b, column), layout.parts[b].width,
                      coefficients + layout.parts[b].unit(line) * kUnitSize);
        }
      }
    }
    uint8_t* counts = &counts_[first_unit * kUnitGroups];
    setup_.kernels.count(coefficients, layout.units, counts);
    control_.add(row * columns_ + column, {&layout, row, column, coefficients, counts});
  }
}

size_t RowEncoder::code_precinct(int seen, uint8_t* out) {
  const Header& header = setup_.header;
  const PrecinctData& precinct = control_.precinct(next_);
  const int slice = precinct.row / header.slice_rows;
  const size_t size =
      header.codestream_size ? control_.code(next_, seen, offset_, writer_) : writer_.attempt(precinct, 0);
  if (size == PrecinctWriter::kUnfit) {
    throw std::invalid_argument(
        "the picture is too wide for lossless coding: use more vertical levels or a bit rate");
  }
  uint8_t* at = out;
  if (next_ == 0)
    at = std::ranges::copy(history_ ? history_->header_bytes() : Bytes(setup_.header_bytes), at).out;
  if (precinct.column == 0 && precinct.row % header.slice_rows == 0) {
    at = write_big_endian(at, slice_header(slice, header.temporal), kSliceHeaderSize);
  }
  writer_.commit(precinct.column, size, at);
  if (history_)
    history_->remember(header.codestream_size ? control_.quantised() : precinct, control_.level());
  at += size;
  slice_ends_[slice] = offset_ + (at - out);
  if (++next_ == setup_.geometry.rows * columns_) at = write_big_endian(at, kEOC, kMarkerSize);
  offset_ += at - out;
  return at - out;
}

}  // namespace xs
