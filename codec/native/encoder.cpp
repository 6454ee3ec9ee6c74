#include "codec/native/encoder.h"

#include <condition_variable>
#include <cstring>
#include <mutex>
#include <utility>

#include "codec/native/row_encoder.h"

namespace xs {
namespace {

// A segment gets a helper once this many lines wait for it: long beside a wake-up, short beside a segment.
constexpr int kLinesWorthHelp = 32;
constexpr int kHelpersStint = 8;  // lines, after which a helper shows its bytes

}  // namespace

struct Encoder::State {
  State(Bytes header, const EncoderOptions& options)
      : setup(header, options), slice_ends(setup.header.slice_count()), helpers(options.enrol) {
    threads = setup.header.bayer() ? 1 : std::clamp(options.threads, 1, setup.schedule.segment_count());
    if (setup.header.temporal)
      history = std::make_unique<History>(header, setup.header, setup.geometry, setup.kernels,
                                          options.refresh_period);
    // In a link the caller also sends packets, so its helpers must be able to run ahead of it.
    const int open =
        threads > 1 && options.enrol ? std::min(threads + 1, setup.schedule.segment_count()) : threads;
    for (int i = 0; i < open; ++i) workers.push_back(std::make_unique<RowEncoder>(setup, history.get()));
    parts.resize(threads > 1 ? setup.schedule.segment_count() : 1);
  }

  // What one thread codes: a segment, or the whole picture if there is no other thread.
  struct Part {
    bool started = false, done = false;
    bool taken = false;  // a thread is at it
    int next_line = 0;
    size_t offset = 0;  // where it is written; lossless parts are moved down from there
    size_t size = 0, gathered = 0;
    int slices = 0;  // of the picture, up to its last finished one
    uint32_t bits_seen = 0;
  };

  // The furthest offset at which the rows before `row` can end.
  size_t latest_end(int row) const;
  void begin_parts(const Planes& planes);
  void start(int part, RowEncoder& encoder);
  void note(int part, const RowEncoder& encoder, size_t size);
  uint8_t* end_of(int part, uint8_t* codestream) const {
    return codestream + parts[part].offset + parts[part].size;
  }
  size_t gather(uint8_t* codestream);

  // For follow(). All of these need the lock.
  using Lock = std::unique_lock<std::mutex>;
  RowEncoder& worker_of(int part) const { return *workers[part % workers.size()]; }
  int end_of_open_parts() const { return std::min<int>(head + workers.size(), parts.size()); }
  void open_parts();
  int waiting_lines(int part) const {
    return parts[part].done || parts[part].taken ? 0 : lines - parts[part].next_line;
  }
  int first_waiting(int from, int least) const;
  void code_stint(int part, int stint, Lock& lock);
  void call_helpers();
  void help();

  const EncoderSetup setup;
  std::unique_ptr<History> history;
  int threads = 1;
  std::vector<std::unique_ptr<RowEncoder>> workers;  // one for each part that may be open
  std::vector<Part> parts;
  int head = 0;  // the first part that is not wholly gathered
  std::vector<size_t> slice_ends;
  int lines = 0, slices = 0;
  size_t written = 0;
  uint32_t bits_seen = 0;

  // Of the picture that is followed. The mutex also guards `parts`, `head` and `lines`.
  std::mutex mutex;
  std::condition_variable helper_left;
  Planes arriving;
  uint8_t* output = nullptr;  // null unless a picture is followed
  int callers_part = 0, helpers_at_work = 0;
  bool lasting = false, invited = false, behind = false, helped = false;
  std::exception_ptr failure;
  Workers helpers;  // last, so that its threads end first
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

void Encoder::State::begin_parts(const Planes& planes) {
  if (history) history->begin_picture(planes);
  std::ranges::fill(parts, Part{});
  written = bits_seen = slices = head = 0;
}

void Encoder::State::start(int part, RowEncoder& encoder) {
  parts[part] = {.started = true, .offset = latest_end(setup.schedule.segment_row(part))};
  const int end = parts.size() > 1 ? part + 1 : setup.schedule.segment_count();
  encoder.start(part, end, parts[part].offset, slice_ends.data());
  parts[part].next_line = encoder.next_line();
}

void Encoder::State::note(int index, const RowEncoder& encoder, size_t size) {
  Part& part = parts[index];
  part.size += size;
  part.done = encoder.done();
  part.next_line = encoder.next_line();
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

void Encoder::State::open_parts() {
  for (int part = head; part < end_of_open_parts(); ++part) {
    if (!parts[part].started) start(part, worker_of(part));
  }
}

// The first part from `from` on for which `least` lines wait, or -1.
int Encoder::State::first_waiting(int from, int least) const {
  for (int part = std::max(from, head); part < end_of_open_parts(); ++part) {
    if (waiting_lines(part) >= least) return part;
  }
  return -1;
}

void Encoder::State::code_stint(int part, int stint, Lock& lock) {
  RowEncoder& encoder = worker_of(part);
  const int end = parts[part].next_line + std::min(stint, waiting_lines(part));
  const bool lines_stay = end < lines || lasting || workers.size() > 1;
  const Planes planes = arriving;
  uint8_t* const out = end_of(part, output);
  parts[part].taken = true;
  lock.unlock();
  try {
    const size_t size = encoder.push(planes, end, out, lines_stay);
    lock.lock();
    note(part, encoder, size);
    parts[part].taken = false;
  } catch (...) {
    lock.lock();
    failure = std::current_exception();
  }
}

void Encoder::State::call_helpers() {
  int wanted = 0;
  for (int part = callers_part; (part = first_waiting(part + 1, kLinesWorthHelp)) >= 0;) ++wanted;
  if (wanted == 0 || invited) return;
  invited = true;
  helpers.invite(std::min<int>(helpers_at_work + wanted, threads - 1), [this] { help(); });
}

void Encoder::State::help() {
  Lock lock(mutex);
  invited = false;
  ++helpers_at_work;
  for (int part; output && (part = first_waiting(callers_part + 1, kLinesWorthHelp)) >= 0;) {
    while (output && waiting_lines(part) > 0) code_stint(part, kHelpersStint, lock);
  }
  if (--helpers_at_work == 0) helper_left.notify_all();
}

Encoder::Encoder(Bytes header, const EncoderOptions& options)
    : state_(std::make_unique<State>(header, options)) {}

Encoder::~Encoder() { reset(); }

size_t Encoder::push(const Planes& planes, int count, uint8_t* out) {
  State& s = *state_;
  const int height = header().height, end = s.lines + count;
  if (count < 0 || end > height) throw std::invalid_argument("more lines than the picture has left");
  if (count == 0) return 0;
  if (count == height && s.workers.size() > 1) {
    s.begin_parts(planes);
    s.helpers.run(s.parts.size(), s.threads, [&](int part, int worker) {
      RowEncoder& encoder = *s.workers[worker];
      s.start(part, encoder);
      s.note(part, encoder, encoder.push(planes, height, s.end_of(part, out)));
    });
    s.gather(out);
    return std::exchange(s.written, 0);
  }
  RowEncoder& encoder = *s.workers[0];
  if (s.lines == 0 && s.history) s.history->begin_picture(planes);
  if (s.lines == 0) encoder.start(0, s.setup.schedule.segment_count(), 0, s.slice_ends.data());
  const size_t before = s.written;
  reset();  // stays so if the picture cannot be coded
  const size_t size = encoder.push(planes, end, out);
  s.slices = encoder.slices_done();
  s.bits_seen = encoder.bits_seen();
  if (end < height) s.lines = end, s.written = before + size;
  return size;
}

size_t Encoder::follow(const Planes& planes, int lines, uint8_t* codestream, int stint, bool lasting) {
  State& s = *state_;
  if (lines < std::max(s.lines, 1) || lines > header().height || stint < 1)
    throw std::invalid_argument("these lines do not follow on");
  State::Lock lock(s.mutex);
  if (s.lines == 0) s.begin_parts(planes), s.invited = false;
  s.lines = lines;
  s.arriving = planes;
  s.lasting = lasting;
  s.output = codestream;
  s.open_parts();
  if (const int part = s.first_waiting(0, 1); part >= 0) {
    s.callers_part = part;
    s.call_helpers();
    s.code_stint(part, stint, lock);
  }
  if (const std::exception_ptr failure = s.failure) {
    lock.unlock();
    reset();
    std::rethrow_exception(failure);
  }
  const size_t size = s.gather(codestream);
  s.open_parts();
  s.behind = s.first_waiting(0, 1) >= 0;
  s.helped = std::ranges::any_of(s.parts, &State::Part::taken);
  if (s.head == std::ssize(s.parts)) s.written = s.lines = 0, s.output = nullptr;
  return size;
}

void Encoder::choose_field(int field) {
  if (state_->history) state_->history->choose_field(field & 1);
}

const FrameBuffer* Encoder::frame_buffer() const {
  return state_->history ? state_->history->frame_buffer() : nullptr;
}

void Encoder::start_afresh() {
  if (state_->history) state_->history->start_afresh();
}

bool Encoder::behind() const { return state_->behind; }
bool Encoder::helped() const { return state_->helped; }

void Encoder::reset() {
  State& s = *state_;
  if (s.output) {
    State::Lock lock(s.mutex);
    s.output = nullptr;
    s.helper_left.wait(lock, [&] { return s.helpers_at_work == 0; });
    s.behind = s.helped = false;
    s.failure = nullptr;
  }
  s.written = s.lines = s.slices = 0;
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
