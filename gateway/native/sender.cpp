#include "gateway/native/sender.h"

#include <cstring>
#include <utility>

#include "gateway/native/handover.h"

namespace gateway {
namespace {

using transport::Boundary;
using transport::kMillisecond;
using transport::kNever;
using transport::now;

constexpr Nanos kLongestSleep = 100 * kMillisecond;  // how soon an idle sender sees stop()
constexpr size_t kMostBytesReserved = 32 << 20;
constexpr Nanos kLookAtHelpers = 60 * transport::kMicrosecond;
constexpr Nanos kLongestPreviewWait = 300 * kMillisecond;

std::vector<int> request_sockets(const SenderOptions& options) {
  std::vector<int> sockets;
  for (const Destination& destination : options.destinations) {
    if (options.refreshes_on_request) sockets.push_back(destination.socket);
  }
  return sockets;
}

}  // namespace

Sender::Sender(SenderOptions options, LineSource& source, std::shared_ptr<ThreadGroup> threads)
    : options_(std::move(options)),
      source_(source),
      threads_(std::move(threads)),
      packetizer_(options_.packets),
      output_(options_.destinations, options_.fec),
      requests_(request_sockets(options_), options_.packets.ssrc),
      next_coder_(make_coder(options_.coding)) {
  // Memory is slow when first touched, so that happens here.
  codestream_ = latest_ = Buffer(options_.picture_bytes);
  output_.reserve(std::min(4 * options_.picture_bytes, kMostBytesReserved));
}

Sender::~Sender() {
  stop();
  worker_.wait();
}

std::unique_ptr<Sender::Coder> Sender::make_coder(Coding coding) const {
  coding.encoder.enrol = helpers_of(threads_, options_.pacing_thread + 1);
  auto coder = std::make_unique<Coder>();
  coder->coding = std::move(coding);
  if (!coder->coding.header.empty()) coder->encoder.emplace(coder->coding.header, coder->coding.encoder);
  return coder;
}

void Sender::recode(Coding coding) {
  if (coding.header.empty() || options_.coding.header.empty() ||
      !same_samples(xs::parse_header_segment(coding.header),
                    xs::parse_header_segment(options_.coding.header)))
    throw std::invalid_argument("a sender cannot change the format of its pictures");
  std::unique_ptr<Coder> coder = make_coder(std::move(coding));
  std::lock_guard lock(mutex_);
  next_coder_.swap(coder);
}

void Sender::start() {
  if (options_.pacing_thread) pacer_.start(*threads_, "xsgate-pace", 0, [this] { output_.run(); });
  worker_.start(*threads_, "xsgate-send", options_.pacing_thread, [this] { run(); });
}

void Sender::stop() { stop_by_ = now() + 2 * options_.picture_period + transport::kSecond; }

void Sender::join() { worker_.join(); }

void Sender::run() {
  std::exception_ptr failure;
  try {
    send_frames();
  } catch (...) {
    failure = std::current_exception();
  }
  encoder_ = nullptr;
  coder_.reset();  // with its threads, which must not outlast the source's frames
  output_.close();
  pacer_.wait();
  output_.drain();
  if (failure) std::rethrow_exception(failure);
}

void Sender::send_frames() {
  while (options_.max_frames == 0 || counters_.frames < options_.max_frames) {
    const bool behind = encoder_ && encoder_->behind(), helped = encoder_ && encoder_->helped();
    // While there is more to code, packets go in batches, which saves system calls when time is short.
    const Nanos wake = options_.pacing_thread ? kNever : output_.flush(behind ? output_.batch() : 1);
    const Nanos time = now(), stop_by = stop_by_;
    const auto within = [&](Nanos duration) { return std::min(wake, time + duration); };
    if (stop_by != kNever && (!in_frame_ || time > stop_by)) return;
    if (!behind && !helped && source_.ended()) return;
    if (!in_frame_ && next_due_ >= end_at_) return;
    if (output_.backlog() > patience_ + picture_packets_) {
      held_back_ = true;
      transport::sleep_until(within(kMillisecond));
      continue;
    }
    // Lines that come just before a batch is due need no wake-up of their own.
    if (!behind && wake < time + kLookAtHelpers && output_.backlog() > output_.batch())
      transport::sleep_until(wake);
    if (!behind && line_ > 0 && line_ == height_) {
      transport::sleep_until(within(kLookAtHelpers));
    } else if (!behind && !take_next(within(helped ? 2 * kLookAtHelpers : kLongestSleep)) && !helped) {
      continue;
    }
    // Lines that are there already are taken together: threads can share only those that they know of.
    while ((shared_ || taken_.lasting) && line_ < height_ && take_next(0)) continue;
    advance();
  }
}

bool Sender::take_next(Nanos deadline) {
  const auto lines = source_.next(deadline);
  return lines && take(*lines);
}

void Sender::begin_picture(const Lines& lines) {
  if (Lock lock(mutex_); next_coder_ && (!coder_ || lines.field != Field::kSecondField)) {
    const std::unique_ptr<Coder> former = std::exchange(coder_, std::move(next_coder_));
    lock.unlock();
    encoder_ = coder_->encoder ? &*coder_->encoder : nullptr;
    shared_ = encoder_ && coder_->coding.encoder.threads > 1;
    source_.make_lasting(shared_);
    picture_packets_ = 0;
  }
  if (!lines.coded && !encoder_)
    throw std::invalid_argument("a sender of ready-made codestreams was given lines");
  const xs::Header& header = lines.coded ? lines.coded->header : encoder_->header();
  const Buffer& boxes = lines.coded ? lines.coded->boxes : coder_->coding.boxes;
  size_t size = lines.coded ? lines.coded->codestream.size() : header.codestream_size;
  if (size == 0) size = encoder_->capacity();  // lossless: the lines set the pace
  set_pace(boxes.size() + size, header.slice_count());
  // Whole rows of precincts that make about a batch of packets; helpers make more at the same time.
  const size_t batch_lines = output_.batch() * header.plane_height(0) / picture_packets_ / (shared_ ? 2 : 1);
  stint_ = 4 * std::clamp<int>((batch_lines + 2) / 4, 1, 16);

  if (encoder_ && encoder_->lines_taken() > 0) encoder_->reset();
  if (!lines.coded && header.temporal) {
    encoder_->choose_field(lines.field == Field::kSecondField);
    if (lines.field != Field::kSecondField && requests_.asked(now())) {
      encoder_->start_afresh();
      std::lock_guard lock(mutex_);
      ++counters_.refreshes;
    }
  }
  if (!lines.coded) codestream_.resize(encoder_->capacity());
  coded_ = packetized_ = units_ = 0;
  line_ = 0;
  height_ = header.plane_height(0);
  in_frame_ = true;
  held_back_ = false;
  if (lines.field != Field::kSecondField) {
    const Nanos period = options_.picture_period * (lines.field == Field::kProgressive ? 1 : 2);
    next_due_ = due_time(lines.timestamp, now()) + period;
  }
  packetizer_.begin(lines.timestamp, lines.field);
  packetizer_.write(boxes, Boundary::kNone, packets_);
}

void Sender::set_pace(size_t segment_size, int slices) {
  // Pictures of varying size are paced as the largest so far.
  picture_packets_ = std::max(picture_packets_, packetizer_.packet_count(segment_size, slices));
  patience_ = picture_packets_ * (options_.pacing_thread ? 2 : 1);  // there a whole picture is queued at once
  output_.set_pace({picture_packets_, options_.picture_period, options_.strict_pacing ? SIZE_MAX : patience_,
                    options_.free_rate});
}

void Sender::pass_on(const CodedPiece& piece) {
  if (const auto& header = piece.header) {
    const size_t raw_size =
        size_t{1} * header->width * header->height * header->component_count * header->depth / 8;
    set_pace(piece.boxes.size() + (header->codestream_size ? header->codestream_size : raw_size),
             header->slice_count());
    codestream_.clear();
    in_frame_ = intact_ = true;
    packetizer_.begin(piece.timestamp, piece.field);
    packetizer_.write(piece.boxes, Boundary::kNone, packets_);
  } else if (!in_frame_) {
    return;  // the picture was begun by an earlier sender
  }
  if (piece.after_loss) packetizer_.skip_to_slice(piece.slice, packets_);
  packetizer_.write(piece.data, piece.boundary, packets_);
  output_.add(packets_);
  if ((intact_ &= !piece.after_loss)) transport::append(codestream_, piece.data);
  if (piece.boundary != Boundary::kPicture) return;

  std::lock_guard lock(mutex_);
  if (!intact_) codestream_.assign(latest_.data(), latest_.data() + latest_size_);
  coded_ = codestream_.size();
  taken_.field = piece.field;
  end_picture();
}

// Returns false for lines that do not follow on, and for what needs no coding.
bool Sender::take(const Lines& lines) {
  if (lines.piece) {
    pass_on(*lines.piece);
    return false;
  }
  if (lines.first == 0) begin_picture(lines);
  if (lines.first != line_ || lines.count <= 0 || line_ + lines.count > height_) return false;
  line_ += lines.count;
  taken_ = lines;
  if (!lines.lasting && shared_) taken_.planes = keep(lines);
  return true;
}

// Threads may come to lines after their source has let go of them.
xs::Planes Sender::keep(const Lines& lines) {
  const xs::Header& header = encoder_->header();
  if (!kept_.same_format(header, 1)) {
    kept_.header = header;
    kept_.allocate();
  }
  for (int plane = 0; plane < header.plane_count(); ++plane) {
    const int step = header.components[plane].sy;
    for (int y = (lines.first + step - 1) / step; y * step < lines.first + lines.count; ++y)
      std::memcpy(kept_.planes[plane].row(y), lines.planes[plane].row(y), kept_.planes[plane].stride);
  }
  return kept_.planes;
}

// Takes the picture as far towards the wire as its lines allow, or for one stint of the encoder.
void Sender::advance() {
  const Nanos started = now();
  const CodedPicture* coded = taken_.coded;
  bool whole = line_ == height_;
  if (coded) {
    const xs::Header& header = coded->header;
    const auto ends =
        std::span(coded->slice_ends)
            .first(whole ? header.slice_count() : (line_ >> header.bayer()) / header.slice_lines());
    coded_ = whole ? coded->codestream.size() : ends.empty() ? 0 : ends.back();
    // Copied as it goes, for latest_codestream(): all at once would hold up the packets.
    codestream_.resize(std::max(codestream_.size(), coded_));
    std::ranges::copy(coded->codestream.first(coded_).subspan(packetized_),
                      codestream_.begin() + packetized_);
    packetize({codestream_.data(), coded_}, header.header_size, ends, whole);
  } else {
    coded_ = encoder_->follow(taken_.planes, line_, codestream_.data(), stint_, taken_.lasting);
    whole = encoder_->lines_taken() == 0;
    packetize({codestream_.data(), coded_}, encoder_->header().header_size, encoder_->slice_ends(), whole);
  }
  output_.add(packets_);

  std::lock_guard lock(mutex_);
  counters_.coding.add(now() - started);
  if (whole) end_picture();
}

void Sender::end_picture() {
  line_ = 0;
  latest_.swap(codestream_);
  latest_size_ = coded_;
  if (std::exchange(wants_sketch_, false) && !taken_.coded && encoder_ && encoder_->frame_buffer())
    sketch_.emplace(coder_->coding.header, encoder_->header(), *encoder_->frame_buffer());
  counters_.with_excess_bits += !taken_.coded && encoder_ && encoder_->saw_excess_bits();
  in_frame_ = taken_.field == Field::kFirstField;
  counters_.frames += !in_frame_;
  ++counters_.pictures;
  counters_.late += !held_back_ && taken_.ready > 0 && now() - taken_.ready > options_.picture_period / 2;
}

// `codestream` is all of the picture's bytes so far.
void Sender::packetize(Bytes codestream, size_t header_size, std::span<const size_t> slice_ends, bool whole) {
  const auto write = [&](size_t end, Boundary boundary) {
    packetizer_.write(codestream.subspan(packetized_, end - packetized_), boundary, packets_);
    packetized_ = end;
  };
  constexpr size_t kEocSize = 2;  // goes with the last slice
  for (; units_ <= slice_ends.size(); ++units_) {
    const size_t end = units_ == 0 ? header_size : slice_ends[units_ - 1];
    if (end > codestream.size() || (whole && end + kEocSize >= codestream.size())) break;
    write(end, Boundary::kUnit);
  }
  write(codestream.size(), whole ? Boundary::kPicture : Boundary::kNone);
}

SenderCounters Sender::counters() const {
  std::lock_guard lock(mutex_);
  return counters_;
}

Buffer Sender::preview() {
  Lock lock(mutex_);
  wants_sketch_ = true;
  for (const Nanos limit = now() + kLongestPreviewWait; wants_sketch_ && now() < limit; lock.lock()) {
    lock.unlock();
    transport::sleep_until(now() + 4 * kMillisecond);
  }
  const std::optional<xs::Sketch> sketch = std::exchange(sketch_, std::nullopt);
  lock.unlock();
  return sketch ? sketch->picture() : Buffer();
}

Buffer Sender::latest_codestream() const {
  std::lock_guard lock(mutex_);
  return {latest_.begin(), latest_.begin() + static_cast<ptrdiff_t>(latest_size_)};
}

}  // namespace gateway
