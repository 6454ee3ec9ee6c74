#include "gateway/native/picture_decoder.h"

#include <utility>

#include "codec/native/framing.h"

namespace gateway {
namespace {

using transport::now;

// Fresh packets are decoded one by one, for the least delay, and older ones together, for the least work.
constexpr Nanos kBacklogAge = 200 * transport::kMicrosecond;
constexpr size_t kMaxHeaderSegment = 256 << 10;

// No coded slice is larger than its samples, stored raw, several times over.
size_t slice_bound(const xs::Header& header) {
  return 4096 +
         size_t{4} * header.width * std::min(header.slice_lines(), header.height) * header.component_count;
}

// A stream that is only recorded is still followed, coarsely, for its preview and to know when it is whole.
xs::DecoderOptions fitted(xs::DecoderOptions options, bool decodes) {
  return decodes ? options : xs::DecoderOptions{.reduction = 2, .makes_samples = false};
}

}  // namespace

PictureDecoder::PictureDecoder(FrameAssembler& frames, LineSink* sink, const xs::DecoderOptions& options,
                               const xs::Limits& limits)
    : frames_(frames), sink_(sink), limits_(limits), decoder_(fitted(options, frames.decodes())) {}

void PictureDecoder::on_begin(const transport::SegmentInfo& info) {
  info_ = info;
  info_.after_loss |= missed_loss_;
  phase_ = Phase::kHeader;
  segment_.clear();
  start_ = used_ = 0;
  undecoded_since_ = transport::kNever;
  damaged_ = false;
}

void PictureDecoder::on_data(Bytes data, Nanos arrival) {
  if (phase_ == Phase::kIgnoring || phase_ == Phase::kFinished) return;
  transport::append(segment_, data);
  if (tap_ && frame_) tap_->write(data);
  if (phase_ == Phase::kHeader) read_header();
  undecoded_since_ = std::min(undecoded_since_, arrival);
  if (now() < undecoded_since_ + kBacklogAge) catch_up();
}

void PictureDecoder::catch_up() {
  const Nanos arrival = std::exchange(undecoded_since_, transport::kNever);
  if (!frame_ || !frames_.decodes() || arrival == transport::kNever) return;
  const Nanos started = now();
  const int lines_before = lines_;
  decode();
  if (lines_ == lines_before) return;
  counters_.waiting.add(std::max<Nanos>(started - arrival, 0));
  counters_.decoding.add(now() - started);
}

void PictureDecoder::read_header() {
  try {
    const auto start = transport::codestream_offset(segment_);
    if (start == transport::kNoCodestream) throw xs::CodestreamError(0, "no codestream follows the boxes");
    auto parsed = start ? xs::parse_header(Bytes(segment_).subspan(*start), limits_) : std::nullopt;
    if (!parsed) {
      if (segment_.size() > kMaxHeaderSegment) throw xs::CodestreamError(0, "the header has no end");
      return;
    }
    if (tap_ && parsed->temporal) throw xs::CodestreamError(0, "SDI cannot carry temporal coding (TDC)");
    interlaced_ = info_.field != Field::kProgressive;
    start_ = *start;
    used_ = start_ + parsed->header_size;
    const uint8_t* data = segment_.data();
    last_ = {std::move(*parsed), {data, data + start_}, {data + start_, data + used_}};
    begin_picture();
    if (tap_ && frame_) tap_->write(Bytes(segment_).subspan(used_));
  } catch (const xs::CodestreamError& error) {
    note(error);
    phase_ = Phase::kIgnoring;
  }
}

void PictureDecoder::begin_picture() {
  phase_ = Phase::kIgnoring;
  Frame* frame = frames_.begin_picture(info_, *last_);
  if (!frame) return;
  frame_ = frame;
  lines_ = 0;
  if (std::exchange(restarted_, false) || info_.after_loss) {
    frame_->after_gap = true;
    decoder_.missed_pictures();
  }
  needs_refresh_ = false;  // this may be the refresh
  const int field = info_.field == Field::kSecondField;
  if (frames_.decodes()) decoder_.begin(header(), frame_->picture_planes(field), field);
  phase_ = Phase::kSlices;
  if (!tap_) return;
  tap_->begin(info_.timestamp, info_.field, header().codestream_size);
  tap_->write(last_->bytes);
}

void PictureDecoder::on_gap() {
  if (phase_ == Phase::kHeader) {
    phase_ = Phase::kIgnoring;
    // The header of a TDC picture holds for that picture alone.
    if (last_ && !header().temporal && interlaced_ == (info_.field != Field::kProgressive)) begin_picture();
  } else if (frame_ && frames_.decodes()) {
    decode();
  }
  needs_refresh_ = true;
  if (phase_ != Phase::kSlices && phase_ != Phase::kSearching) return;
  damaged_ = true;
  if (tap_) tap_->gap();
  if (phase_ == Phase::kSlices && frames_.decodes()) first_slice_ = decoder_.next_slice();
  phase_ = Phase::kSearching;
  segment_.clear();
  used_ = 0;
}

void PictureDecoder::decode() {
  while (phase_ == Phase::kSlices || (phase_ == Phase::kSearching && find_slice())) {
    try {
      used_ += decoder_.feed(Bytes(segment_).subspan(used_));
      if (decoder_.finished()) phase_ = Phase::kFinished;
      break;
    } catch (const xs::CodestreamError& error) {
      if (!damaged_) note(error);
      damaged_ = true;
      first_slice_ = decoder_.next_slice() + 1;
      phase_ = Phase::kSearching;
    }
  }
  hand_over_lines();
}

bool PictureDecoder::find_slice() {
  if (first_slice_ >= header().slice_count()) return false;
  const auto found = xs::find_slice(header(), Bytes(segment_).subspan(used_), first_slice_);
  if (!found) {
    // A slice that began further back than this would have been recognised by now.
    used_ = std::max(used_, segment_.size() - std::min(segment_.size(), slice_bound(header())));
    return false;
  }
  used_ += found->offset;
  try {
    decoder_.skip_to_slice(found->slice);
  } catch (const std::invalid_argument&) {
    first_slice_ = found->slice + 1;  // the stream has repeated a slice that is partly decoded
    return find_slice();
  }
  phase_ = Phase::kSlices;
  return true;
}

void PictureDecoder::hand_over_lines() {
  const int rows = 1 + header().bayer();  // for each of the decoder's lines
  const int begin = lines_, end = rows * decoder_.lines_ready(), field = info_.field == Field::kSecondField;
  if (end <= begin) return;
  lines_ = end;
  for (const xs::LineRange& spoilt : decoder_.damaged_lines()) {
    const int from = std::max(rows * spoilt.begin, begin), to = std::min(rows * spoilt.end, end);
    if (from < to) frame_->conceal(field, from, to, frames_.latest().get());
  }
  // Pictures that were stamped before a step of the clock tell nothing about the latency.
  const Nanos steps = transport::clock_steps(), steady = now();
  if (std::exchange(clock_steps_, steps) != steps) measure_from_ = steady + transport::kSecond / 2;
  if (const Nanos period = frames_.period() / frame_->fields; period && steady >= measure_from_) {
    const Nanos time = steady + steps - clock_offset_;
    // The second segment of a PsF frame has the first one's timestamp, but is scanned after it.
    const Nanos began =
        transport::time_of_timestamp(info_.timestamp, time) + (field && frame_->segmented ? period : 0);
    counters_.latency.add(begin, end, header().plane_height(0), period, time - began);
  }
  if (sink_)
    sink_->take(header(), {frame_->picture_planes(field), begin, end - begin, info_.timestamp, info_.field});
}

void PictureDecoder::on_end() {
  missed_loss_ = !frame_;
  if (!frame_) return;
  if (tap_) tap_->end();
  std::span<const int> concealed;
  if (frames_.decodes()) {
    catch_up();
    decode();
    if (phase_ != Phase::kFinished) {
      if (!damaged_) note({segment_.size() - start_, "the picture ends before its last slice"});
      damaged_ = true;
      decoder_.skip_to_slice(header().slice_count());
      hand_over_lines();
    }
    concealed = decoder_.damaged_slices();
  }
  Frame::Picture& picture = frame_->pictures[info_.field == Field::kSecondField];
  if (!damaged_) picture.codestream = whole_codestream();
  if (header().temporal) {
    if (!frames_.decodes()) follow(picture.codestream);
    frame_->recovering |= needs_refresh_ = picture.codestream.empty() || decoder_.recovering();
  }
  picture.segment.swap(segment_);
  frame_ = nullptr;
  phase_ = Phase::kIgnoring;
  frames_.end_picture(picture.codestream.empty(), concealed);
}

void PictureDecoder::follow(Bytes codestream) {
  decoder_.begin(header(), {}, info_.field == Field::kSecondField);
  try {
    if (!codestream.empty()) decoder_.feed(codestream.subspan(header().header_size));
  } catch (const xs::CodestreamError& error) {
    note(error);
  }
}

std::optional<xs::Sketch> PictureDecoder::sketch() const {
  const xs::FrameBuffer* frame = decoder_.frame_buffer();
  if (!frame || !last_ || !xs::share_frame_buffer(header(), decoder_.header())) return {};
  return xs::Sketch(last_->bytes, header(), *frame);
}

// Bytes may follow EOC.
Bytes PictureDecoder::whole_codestream() {
  const Bytes data = Bytes(segment_).subspan(start_);
  if (frames_.decodes()) return data.first(used_ - start_);
  try {
    return data.first(xs::codestream_size(header(), data).value_or(0));
  } catch (const xs::CodestreamError& error) {
    note(error);
    return {};
  }
}

void PictureDecoder::on_restart() {
  last_.reset();
  restarted_ = true;
  frames_.restart();
}

void PictureDecoder::set_clock_offset(Nanos offset, bool afresh) {
  clock_offset_ = offset;
  if (afresh) counters_.latency = {};
}

void PictureDecoder::note(const xs::CodestreamError& error) {
  ++counters_.errors;
  counters_.last_error = error.what();
}

}  // namespace gateway
