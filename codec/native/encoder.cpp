#include "codec/native/encoder.h"

#include <cstring>
#include <utility>

#include "codec/native/row_encoder.h"
#include "codec/native/workers.h"

namespace xs {
namespace {

// What a thread codes before the threads meet again: long beside a meeting, short beside a segment.
constexpr int kStintLines = 32;

}  // namespace

struct Encoder::State {
  State(Bytes header, const EncoderOptions& options)
      : setup(header, options), slice_ends(setup.header.slice_count()) {
    const int threads =
        setup.header.bayer() ? 1 : std::clamp(options.threads, 1, setup.schedule.segment_count());
    for (int i = 0; i < threads; ++i) workers.push_back(std::make_unique<RowEncoder>(setup));
    parts.resize(threads > 1 ? setup.schedule.segment_count() : 1);
    due.reserve(threads);
  }

  // What one thread codes: a segment, or the whole picture if there is no other thread.
  struct Part {
    bool started = false, done = false;
    size_t offset = 0;  // where it is written; lossless parts are moved down from there
    size_t size = 0, gathered = 0;
    int slices = 0;  // of the picture, up to its last finished one
    uint32_t bits_seen = 0;
  };

  // The furthest offset at which the rows before `row` can end.
  size_t latest_end(int row) const;
  void begin_parts();
  void start(int part, RowEncoder& encoder);
  void advance(int part, RowEncoder& encoder, const Planes& planes, int end, uint8_t* codestream);
  size_t gather(uint8_t* codestream);
  RowEncoder& worker_of(int part) const { return *workers[part % workers.size()]; }
  int find_due();

  const EncoderSetup setup;
  std::vector<std::unique_ptr<RowEncoder>> workers;
  std::vector<Part> parts;
  int head = 0;          // the first part that is not wholly gathered
  std::vector<int> due;  // the parts that have lines waiting for them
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

void Encoder::State::begin_parts() {
  std::ranges::fill(parts, Part{});
  written = bits_seen = slices = head = 0;
}

void Encoder::State::start(int part, RowEncoder& encoder) {
  parts[part] = {.started = true, .offset = latest_end(setup.schedule.segment_row(part))};
  const int end = parts.size() > 1 ? part + 1 : setup.schedule.segment_count();
  encoder.start(part, end, parts[part].offset, slice_ends.data());
}

void Encoder::State::advance(int index, RowEncoder& encoder, const Planes& planes, int end,
                             uint8_t* codestream) {
  Part& part = parts[index];
  part.size += encoder.push(planes, end, codestream + part.offset + part.size);
  part.done = encoder.done();
  part.slices = encoder.slices_done();
  part.bits_seen = encoder.bits_seen();
}

// Joins up what the parts have written, as far as it has no gap, and returns its size.
size_t Encoder::State::gather(uint8_t* codestream) {
  for (; head < std::ssize(parts) && parts[head].started; ++head) {
    Part& part = parts[head];
    const size_t from = part.offset + part.gathered, size = part.size - part.gathered;
    if (from != written) std::memmove(codestream + written, codestream + from, size);
    for (; slices < part.slices; ++slices) slice_ends[slices] -= from - written;
    written += size;
    part.gathered = part.size;
    bits_seen |= part.bits_seen;
    if (!part.done) break;
  }
  return written;
}

// Returns how many lines wait for the parts that are due.
int Encoder::State::find_due() {
  due.clear();
  int waiting = 0;
  for (int part = head; part < std::min<int>(head + workers.size(), parts.size()); ++part) {
    if (!parts[part].started) start(part, worker_of(part));
    if (parts[part].done || worker_of(part).next_line() >= lines) continue;
    due.push_back(part);
    waiting += lines - worker_of(part).next_line();
  }
  return waiting;
}

Encoder::Encoder(Bytes header, const EncoderOptions& options)
    : state_(std::make_unique<State>(header, options)) {}

Encoder::~Encoder() = default;

size_t Encoder::push(const Planes& planes, int count, uint8_t* out) {
  State& s = *state_;
  const int height = header().height, end = s.lines + count;
  if (count < 0 || end > height) throw std::invalid_argument("more lines than the picture has left");
  if (count == 0) return 0;
  if (count == height && s.workers.size() > 1) {
    s.begin_parts();
    run_tasks(s.parts.size(), s.workers.size(), [&](int part, int worker) {
      s.start(part, *s.workers[worker]);
      s.advance(part, *s.workers[worker], planes, height, out);
    });
    s.gather(out);
    return std::exchange(s.written, 0);
  }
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

size_t Encoder::follow(const Planes& planes, int lines, uint8_t* codestream) {
  State& s = *state_;
  if (lines < std::max(s.lines, 1) || lines > header().height)
    throw std::invalid_argument("these lines do not follow on");
  if (s.lines == 0) s.begin_parts();
  s.lines = lines;
  const int waiting = s.find_due();
  const auto work = [&](int index, int) {
    RowEncoder& encoder = s.worker_of(s.due[index]);
    const int end = s.workers.size() > 1 ? std::min(lines, encoder.next_line() + kStintLines) : lines;
    s.advance(s.due[index], encoder, planes, end, codestream);
  };
  try {
    if (s.due.size() > 1 && waiting > kStintLines) {
      run_tasks(s.due.size(), s.due.size(), work);
    } else {
      for (int index = 0; index < std::ssize(s.due); ++index) work(index, 0);
    }
  } catch (...) {
    reset();
    throw;
  }
  const size_t size = s.gather(codestream);
  s.find_due();
  if (s.head == std::ssize(s.parts)) s.written = s.lines = 0;
  return size;
}

bool Encoder::behind() const { return !state_->due.empty(); }

void Encoder::reset() {
  state_->written = state_->lines = state_->slices = 0;
  state_->due.clear();
}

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
