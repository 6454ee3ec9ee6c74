#include "codec/native/decoder.h"

#include <climits>

#include "codec/native/framing.h"
#include "codec/native/kernels/dispatch.h"
#include "codec/native/precinct_reader.h"
#include "codec/native/workers.h"

namespace xs {
namespace {

// Decodes consecutive precincts. Each thread has one.
class RowDecoder {
 public:
  RowDecoder(const Header& header, const Geometry& geometry, const Kernels& kernels, int reduction)
      : writer(header, geometry, kernels, reduction),
        header_(header),
        geometry_(geometry),
        synthesis_(header, geometry, kernels, reduction, writer),
        reader_(header, geometry, kernels, reduction) {}

  void start(int slice, size_t at) {
    row = slice * header_.slice_rows;
    writer.start(row * header_.row_lines());
    synthesis_.start(row);
    expect_slice(at);
  }

  // Decodes what is whole in `data`, up to row `end`, and returns the bytes used.
  size_t feed(Bytes data, int end) {
    const size_t began = offset;
    while (row < end) {
      const Bytes rest = data.subspan(offset - began);
      if (between_slices_) {
        if (rest.size() < kSliceHeaderSize) break;
        check_slice_header(rest, row / header_.slice_rows, offset);
        offset += kSliceHeaderSize;
        between_slices_ = false;
        continue;
      }
      const std::optional<size_t> size = precinct_size(header_, rest, offset);
      if (!size) break;
      // The next precinct's lengths lead from one to another, which the processor cannot foresee.
      for (size_t at = *size; at < std::min(2 * *size, rest.size()); at += 64)
        __builtin_prefetch(&rest[at], 0, 2);
      reader_.prefetcher.aim(writer.output(), writer.rows_ready(0));
      reader_.read(rest.first(*size), offset, row, column_, synthesis_);
      offset += *size;
      if (++column_ < geometry_.columns) continue;
      column_ = 0;
      synthesis_.push_row(row++);
      between_slices_ = row % header_.slice_rows == 0;
    }
    return offset - began;
  }

  // Takes the rows up to `end` as empty.
  void skip(int end, size_t at) {
    for (; row < end; ++row) {
      synthesis_.clear_row(row);
      synthesis_.push_row(row);
    }
    expect_slice(at);
  }

  SampleWriter writer;
  int row = 0;
  size_t offset = 0;

 private:
  void expect_slice(size_t at) {
    offset = at;
    column_ = 0;
    between_slices_ = true;
  }

  const Header& header_;
  const Geometry& geometry_;
  Synthesis synthesis_;
  PrecinctReader reader_;
  int column_ = 0;
  bool between_slices_ = true;
};

}  // namespace

struct Decoder::State {
  DecoderOptions options;
  const Kernels* kernels = nullptr;
  Header header;
  std::optional<Geometry> geometry;
  std::vector<std::unique_ptr<RowDecoder>> workers;
  Planes output;
  bool finished = true;
  bool decoded_in_parts = false;
  std::vector<int> damaged_slices;
  std::vector<LineRange> damaged_lines;

  RowDecoder& main() const { return *workers[0]; }
  size_t feed_in_parts(Bytes data);
};

// Shares a whole picture among the threads. Returns 0 if it is not all there and sound: going through it in
// order then finds how far it gets.
size_t Decoder::State::feed_in_parts(Bytes data) {
  const int slices = header.slice_count();
  // Each part costs two extra rows, so every thread gets one long part, and short ones even out the rest.
  const int threads = workers.size();
  std::vector<int> cuts;
  for (int i = 0; i <= 2 * threads; ++i)
    cuts.push_back(slices * (i + 3 * std::min(i, threads)) / (5 * threads));
  cuts.erase(std::unique(cuts.begin(), cuts.end()), cuts.end());
  std::vector<size_t> starts{0};
  try {
    for (int slice = 0; slice < slices; ++slice) {
      const std::optional<size_t> size = slice_size(header, data.subspan(starts.back()), slice);
      if (!size) return 0;
      starts.push_back(starts.back() + *size);
    }
    run_tasks(cuts.size() - 1, threads, [&](int part, int worker) {
      // A part's first row lacks what lies above it, so the part before goes on to make those lines.
      const int first = cuts[part], next = cuts[part + 1];
      const int overlap = header.levels_y > 0;
      RowDecoder& decoder = *workers[worker];
      decoder.start(first, header.header_size + starts[first]);
      decoder.writer.set_output(output);
      if (part > 0) decoder.writer.hide({0, (first * header.slice_rows + overlap) << header.levels_y});
      if (next < slices)
        decoder.writer.hide({(next * header.slice_rows + overlap) << header.levels_y, INT_MAX});
      decoder.feed(data.subspan(starts[first]),
                   std::min(next * header.slice_rows + 2 * overlap, geometry->rows));
    });
  } catch (const CodestreamError&) {
    main().start(0, header.header_size);
    return 0;
  }
  main().row = geometry->rows;
  main().offset = header.header_size + starts.back();
  decoded_in_parts = true;
  return starts.back();
}

Decoder::Decoder(const DecoderOptions& options) : state_(std::make_unique<State>()) {
  if (options.reduction < 0 || options.reduction > 2 || options.threads < 1) {
    throw std::invalid_argument("a decoder needs a reduction of 0 to 2 and at least one thread");
  }
  state_->options = options;
}

Decoder::~Decoder() = default;

void Decoder::begin(const Header& header, const Planes& output) {
  State& s = *state_;
  // These may change from picture to picture without changing the format.
  s.header.codestream_size = header.codestream_size;
  s.header.header_size = header.header_size;
  if (s.workers.empty() || !(s.header == header) || s.kernels != &active_kernels()) {
    s.workers.clear();
    s.header = header;
    s.kernels = &active_kernels();
    s.geometry.emplace(header);
    const int threads = header.bayer() ? 1 : std::min(s.options.threads, header.slice_count());
    for (int i = 0; i < threads; ++i) {
      s.workers.push_back(
          std::make_unique<RowDecoder>(s.header, *s.geometry, *s.kernels, s.options.reduction));
    }
  }
  s.main().start(0, header.header_size);
  set_output(output);
  s.finished = s.decoded_in_parts = false;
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
  RowDecoder& main = s.main();
  const bool untouched = main.row == 0 && main.offset == s.header.header_size;
  size_t used = s.workers.size() > 1 && untouched ? s.feed_in_parts(data) : 0;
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

bool Decoder::finished() const { return state_->finished; }
std::span<const int> Decoder::damaged_slices() const { return state_->damaged_slices; }
std::span<const LineRange> Decoder::damaged_lines() const { return state_->damaged_lines; }

}  // namespace xs
