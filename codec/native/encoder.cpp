#include "codec/native/encoder.h"

#include <cstring>

#include "codec/native/row_encoder.h"
#include "codec/native/workers.h"

namespace xs {

struct Encoder::State {
  State(Bytes header, const EncoderOptions& options)
      : setup(header, options), slice_ends(setup.header.slice_count()) {
    const int threads =
        setup.header.bayer() ? 1 : std::clamp(options.threads, 1, setup.schedule.segment_count());
    for (int i = 0; i < threads; ++i) workers.push_back(std::make_unique<RowEncoder>(setup));
  }

  // The furthest offset at which the rows before `row` can end.
  size_t latest_end(int row) const;
  size_t push_in_parts(const Planes& planes, uint8_t* out);

  const EncoderSetup setup;
  std::vector<std::unique_ptr<RowEncoder>> workers;
  std::vector<size_t> slice_ends;
  int lines = 0, slices = 0;
  size_t written = 0;
  uint32_t bits_seen = 0;
};

size_t Encoder::State::latest_end(int row) const {
  const Header& header = setup.header;
  const Geometry& geometry = setup.geometry;
  if (row == 0) return 0;
  const size_t end_marker = row == geometry.rows ? kMarkerSize : 0;
  if (header.codestream_size) return setup.schedule[row * geometry.columns - 1].latest + end_marker;
  const size_t row_size = PrecinctWriter::largest_size(header, geometry.precinct(0, 0)) * geometry.columns;
  return header.header_size + row * (kSliceHeaderSize + row_size) + end_marker;
}

size_t Encoder::State::push_in_parts(const Planes& planes, uint8_t* out) {
  const Schedule& schedule = setup.schedule;
  struct Part {
    size_t offset, size;
    uint32_t bits_seen;
  };
  std::vector<Part> parts(schedule.segment_count());
  run_tasks(parts.size(), workers.size(), [&](int segment, int worker) {
    const size_t offset = latest_end(schedule.segment_row(segment));
    RowEncoder& encoder = *workers[worker];
    encoder.start(segment, segment + 1, offset, slice_ends.data());
    const size_t size = encoder.push(planes, setup.header.height, out + offset);
    parts[segment] = {offset, size, encoder.bits_seen()};
  });
  // Lossless segments leave gaps, since their sizes were not known.
  size_t size = 0;
  bits_seen = slices = 0;
  for (size_t segment = 0; segment < parts.size(); ++segment) {
    const Part& part = parts[segment];
    if (part.offset != size) std::memmove(out + size, out + part.offset, part.size);
    const int end = divide_up(schedule.segment_row(segment + 1), setup.header.slice_rows);
    for (; slices < end; ++slices) slice_ends[slices] -= part.offset - size;
    size += part.size;
    bits_seen |= part.bits_seen;
  }
  return size;
}

Encoder::Encoder(Bytes header, const EncoderOptions& options)
    : state_(std::make_unique<State>(header, options)) {}

Encoder::~Encoder() = default;

size_t Encoder::push(const Planes& planes, int count, uint8_t* out) {
  State& s = *state_;
  const int height = header().height, end = s.lines + count;
  if (count < 0 || end > height) throw std::invalid_argument("more lines than the picture has left");
  if (count == 0) return 0;
  if (count == height && s.workers.size() > 1) return s.push_in_parts(planes, out);
  RowEncoder& encoder = *s.workers[0];
  if (s.lines == 0) encoder.start(0, s.setup.schedule.segment_count(), 0, s.slice_ends.data());
  const size_t before = s.written;
  reset();  // stays so if the picture cannot be coded
  const size_t size = encoder.push(planes, end, out);
  s.slices = encoder.slices_done();
  s.bits_seen = encoder.bits_seen();
  if (end < height) s.lines = end, s.written = before + size;
  return size;
}

void Encoder::reset() { state_->written = state_->lines = state_->slices = 0; }

size_t Encoder::max_output(int count) const {
  const State& s = *state_;
  const int rows = std::min(divide_up(s.lines + count, header().row_lines()), s.setup.geometry.rows);
  if (header().codestream_size) return s.latest_end(rows) - s.written;
  return s.latest_end(std::min(divide_up(count, header().row_lines()) + 4, s.setup.geometry.rows));
}

size_t Encoder::capacity() const { return state_->latest_end(state_->setup.geometry.rows); }
const Header& Encoder::header() const { return state_->setup.header; }
int Encoder::lines_taken() const { return state_->lines; }
std::span<const size_t> Encoder::slice_ends() const {
  return std::span(state_->slice_ends).first(state_->slices);
}
bool Encoder::saw_excess_bits() const { return state_->bits_seen >> header().depth; }

}  // namespace xs
