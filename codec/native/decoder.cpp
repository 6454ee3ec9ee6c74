#include "codec/native/decoder.h"

#include <climits>

#include "codec/native/deep.h"
#include "codec/native/row_decoder.h"

namespace xs {
namespace {

// A thread's share of a backlog is at least this, since each share costs two extra rows.
constexpr int kLeastSharedSlices = 4;

}  // namespace

struct Decoder::State {
  explicit State(const DecoderOptions& given) : options(given), helpers(given.enrol) {}

  const DecoderOptions options;
  Workers helpers;
  const Kernels* kernels = nullptr;
  Header header;
  std::optional<Geometry> geometry;
  std::vector<std::unique_ptr<RowDecoder>> workers;
  Planes output;
  bool finished = true;
  bool shares = false;  // until a fault, so that a bad picture is not decoded over and over
  bool decoded_in_parts = false;
  std::vector<int> damaged_slices;
  std::vector<LineRange> damaged_lines;
  std::array<std::optional<FrameBuffer>, 2> frame_buffers;
  FrameBuffer* frame = nullptr;
  std::vector<FrameBuffer> seams;  // for each part, the rows of the next that it goes on into, as they were

  RowDecoder& main() const { return *workers[0]; }
  int first_row(int slice) const { return std::min(slice * header.slice_rows, geometry->rows); }
  // A part's first row lacks what lies above it, so the part before goes on to make those lines.
  int first_line_of_part(int slice) const {
    return (first_row(slice) + (header.levels_y > 0)) << header.levels_y;
  }
  int end_row_of_part(int next) const {
    return std::min(first_row(next) + 2 * (header.levels_y > 0), geometry->rows);
  }

  std::vector<size_t> whole_slices(Bytes data, int first) const;
  void decode_part(RowDecoder& decoder, Bytes data, size_t offset, int first, int next, bool last) const;
  void copy_seam(int part, int next) {
    if (!frame) return;
    if (part == std::ssize(seams)) seams.emplace_back(*geometry, 2);
    seams[part].copy_rows(*frame, first_row(next));
  }
  void use_memory(RowDecoder& decoder, int seam = -1) {
    if (frame) decoder.temporal->use(frame, seam < 0 ? nullptr : &seams[seam]);
  }
  size_t share(Bytes data);
  size_t share_picture(Bytes data, std::span<const size_t> starts);
  size_t share_backlog(Bytes data, std::span<const size_t> starts);
};

// Where each valid, complete slice starts, from `first` on, and where the last of them ends.
std::vector<size_t> Decoder::State::whole_slices(Bytes data, int first) const {
  std::vector<size_t> starts{0};
  try {
    for (int slice = first; slice < header.slice_count(); ++slice) {
      const std::optional<size_t> size = slice_size(header, data.subspan(starts.back()), slice);
      if (!size) break;
      starts.push_back(starts.back() + *size);
    }
  } catch (const CodestreamError&) {
    // Going through the slices in order will come to the fault, and report it.
  }
  return starts;
}

void Decoder::State::decode_part(RowDecoder& decoder, Bytes data, size_t offset, int first, int next,
                                 bool last) const {
  decoder.start(first, offset);
  decoder.writer.set_output(output);
  if (first > 0) decoder.writer.hide({0, first_line_of_part(first)});
  if (!last) decoder.writer.hide({first_line_of_part(next), INT_MAX});
  decoder.feed(data, last ? first_row(next) : end_row_of_part(next));
}

// Lets all the threads decode the slices that are whole, if there are enough. Returns the bytes used.
size_t Decoder::State::share(Bytes data) {
  const size_t used =
      main().feed(data, first_row(divide_up(main().row + !main().between_slices(), header.slice_rows)));
  if (!main().between_slices() || main().row == geometry->rows) return used;
  data = data.subspan(used);
  const std::vector<size_t> starts = whole_slices(data, main().row / header.slice_rows);
  const int slices = starts.size() - 1;
  if (slices == header.slice_count() && main().offset == header.header_size)
    return used + share_picture(data, starts);
  return used + (slices >= 2 * kLeastSharedSlices ? share_backlog(data, starts) : 0);
}

size_t Decoder::State::share_picture(Bytes data, std::span<const size_t> starts) {
  // Each part costs two extra rows, so every thread gets one long part, and short ones even out the rest.
  const int slices = header.slice_count(), threads = workers.size();
  std::vector<int> cuts;
  for (int i = 0; i <= 2 * threads; ++i)
    cuts.push_back(slices * (i + 3 * std::min(i, threads)) / (5 * threads));
  cuts.erase(std::unique(cuts.begin(), cuts.end()), cuts.end());
  for (int part = 0; part + 2 < std::ssize(cuts); ++part) copy_seam(part, cuts[part + 1]);
  try {
    helpers.run(cuts.size() - 1, threads, [&](int part, int worker) {
      const int first = cuts[part], next = cuts[part + 1];
      use_memory(*workers[worker], next == slices ? -1 : part);
      decode_part(*workers[worker], data.subspan(starts[first]), header.header_size + starts[first], first,
                  next, next == slices);
    });
  } catch (const CodestreamError&) {
    shares = false;
    use_memory(main());
    main().start(0, header.header_size);
    return 0;
  }
  main().row = geometry->rows;
  main().offset = header.header_size + starts.back();
  decoded_in_parts = true;
  return starts.back();
}

// The main decoder goes on with the first part. The decoder of the last part then takes its place.
size_t Decoder::State::share_backlog(Bytes data, std::span<const size_t> starts) {
  const int first = main().row / header.slice_rows, slices = starts.size() - 1;
  const int parts = std::min<int>(workers.size(), slices / kLeastSharedSlices);
  const size_t offset = main().offset;
  const auto cut = [&](int part) { return slices * part / parts; };
  for (int part = 0; part + 1 < parts; ++part) copy_seam(part, first + cut(part + 1));
  try {
    helpers.run(parts, parts, [&](int part, int) {
      const size_t start = starts[cut(part)];
      if (part == 0) return void(main().feed(data, first_row(first + cut(1))));
      use_memory(*workers[part], part == parts - 1 ? -1 : part);
      decode_part(*workers[part], data.subspan(start), offset + start, first + cut(part),
                  first + cut(part + 1), part == parts - 1);
    });
  } catch (const CodestreamError&) {
    shares = false;
    if (main().offset < offset + starts[cut(1)]) throw;
    return starts[cut(1)];  // the fault lies further on
  }
  // Not alongside the others, since the main decoder hides no lines: it must be able to go on after a fault.
  use_memory(main(), 0);
  main().feed(data.subspan(starts[cut(1)]), end_row_of_part(first + cut(1)));
  std::swap(workers[0], workers[parts - 1]);
  return starts.back();
}

Decoder::Decoder(const DecoderOptions& options) : state_(std::make_unique<State>(options)) {
  if (options.reduction < 0 || options.reduction > 2 || options.threads < 1) {
    throw std::invalid_argument("a decoder needs a reduction of 0 to 2 and at least one thread");
  }
}

Decoder::~Decoder() = default;

void Decoder::begin(const Header& header, const Planes& output, int field) {
  State& s = *state_;
  if (!share_frame_buffer(s.header, header)) s.frame_buffers = {}, s.seams.clear(), s.frame = nullptr;
  // These may change from picture to picture without changing the format.
  s.header.codestream_size = header.codestream_size;
  s.header.header_size = header.header_size;
  s.header.refresh = header.refresh;
  if (s.workers.empty() || !(s.header == header) || s.kernels != &kernels_for(header)) {
    s.workers.clear();
    s.header = header;
    s.kernels = &kernels_for(header);
    s.geometry.emplace(header);
    const int threads = header.bayer() ? 1 : std::min(s.options.threads, header.slice_count());
    for (int i = 0; i < threads; ++i) {
      s.workers.push_back(std::make_unique<RowDecoder>(s.header, *s.geometry, *s.kernels, s.options));
    }
  }
  if (header.temporal) {
    std::optional<FrameBuffer>& frame = s.frame_buffers[field & 1];
    s.frame = frame ? &*frame : &frame.emplace(*s.geometry, s.geometry->rows);
    s.frame->begin_picture();
    StillSynthesis::suits(header, s.options) ? s.frame->make_room_for_samples(header)
                                             : s.frame->forget_samples();
    s.use_memory(s.main());
  }
  s.main().start(0, header.header_size);
  set_output(output);
  s.finished = s.decoded_in_parts = false;
  s.shares = s.workers.size() > 1;
  s.damaged_slices.clear();
  s.damaged_lines.clear();
}

void Decoder::set_output(const Planes& output) {
  state_->output = output;
  state_->main().writer.set_output(output);
}

size_t Decoder::feed(Bytes data) {
  State& s = *state_;
  if (s.finished) return 0;
  size_t used = s.shares ? s.share(data) : 0;
  RowDecoder& main = s.main();
  used += main.feed(data.subspan(used), s.geometry->rows);
  if (main.row == s.geometry->rows && data.size() - used >= kMarkerSize) {
    check_end(data.subspan(used), main.offset);
    used += kMarkerSize;
    s.finished = true;
  }
  return used;
}

void Decoder::skip_to_slice(int slice, size_t offset) {
  State& s = *state_;
  if (s.finished) return;
  const Header& header = s.header;
  RowDecoder& main = s.main();
  slice = std::clamp(slice, 0, header.slice_count());
  const int end = std::min(slice * header.slice_rows, s.geometry->rows);
  if (end < main.row) throw std::invalid_argument("a decoder cannot go back to an earlier slice");
  if (end > main.row) {
    for (int lost = next_slice(); lost < slice; ++lost) s.damaged_slices.push_back(lost);
    const int lines = header.row_lines(), spread = Tetrix::delay(header), reduction = s.options.reduction;
    const LineRange spoilt{std::max((main.row - 1) * lines + 1 - spread * (1 << reduction), 0),
                           std::min((end + (lines > 1)) * lines + spread * (1 << reduction), header.height)};
    if (s.options.keep_damaged_lines) main.writer.hide(spoilt);
    const LineRange reduced{Header::reduced(spoilt.begin, reduction), Header::reduced(spoilt.end, reduction)};
    if (!s.damaged_lines.empty() && s.damaged_lines.back().end >= reduced.begin) {
      s.damaged_lines.back().end = reduced.end;
    } else {
      s.damaged_lines.push_back(reduced);
    }
  }
  main.skip(end, offset);
  s.finished = slice == header.slice_count();
}

int Decoder::next_slice() const {
  const State& s = *state_;
  if (s.workers.empty()) return 0;
  return s.main().row == s.geometry->rows ? s.header.slice_count() : s.main().row / s.header.slice_rows;
}

int Decoder::rows_ready(int plane) const {
  const State& s = *state_;
  if (s.workers.empty()) return 0;
  return s.decoded_in_parts ? s.header.plane_height(plane, s.options.reduction)
                            : s.main().writer.rows_ready(plane);
}

int Decoder::lines_ready() const {
  const Header& header = state_->header;
  int lines = rows_ready(0) >> header.bayer();
  for (int plane = 1; plane < header.plane_count(); ++plane) {
    if (rows_ready(plane) < header.plane_height(plane, state_->options.reduction)) {
      lines = std::min(lines, rows_ready(plane) * header.components[plane].sy);
    }
  }
  return lines;
}

void Decoder::missed_pictures() {
  for (std::optional<FrameBuffer>& frame : state_->frame_buffers) {
    if (frame) frame->doubt_all();
  }
}

bool Decoder::recovering() const { return state_->frame && !state_->frame->exact(); }
const Header& Decoder::header() const { return state_->header; }
FrameBuffer* Decoder::frame_buffer() const { return state_->frame; }
bool Decoder::in_temporal_slice() const {
  return !state_->workers.empty() && state_->main().in_temporal_slice();
}

bool Decoder::finished() const { return state_->finished; }
std::span<const int> Decoder::damaged_slices() const { return state_->damaged_slices; }
std::span<const LineRange> Decoder::damaged_lines() const { return state_->damaged_lines; }

}  // namespace xs
