#include "gateway/native/packed_input.h"

#include <algorithm>

namespace gateway {
namespace {

using transport::kMillisecond;
using transport::now;

constexpr Nanos kMaxInputLag = 100 * kMillisecond;  // pacing makes up for less than this
constexpr Nanos kLongestOpening = 2 * transport::kSecond;

}  // namespace

PackedInput::PackedInput(int pipe, const PackedInputOptions& options, std::shared_ptr<ThreadGroup> threads)
    : options_(options),
      picture_height_(options.height / options.fields),
      packer_(options.packing, options.width, options.depth),
      reader_(pipe, packer_.row_bytes(), options.height, std::move(threads)),
      phase_(options.rate.period(), options.may_jump) {}

Nanos PackedInput::due(int field, int lines) const {
  const transport::Rate pictures = options_.rate.times(options_.fields);
  return phase_.offset() - clock_steps_ + pictures.time_of(slot_ * options_.fields + field) +
         pictures.period() * lines / picture_height_;
}

void PackedInput::time_frame(const RowReader::Rows& rows) {
  const transport::Rate& rate = options_.rate;
  const Nanos time = now(), step = due(0, options_.step) - due(0, 0);
  timed_ = true;
  allowance_ = options_.coded || rows.held_up ? 0 : rate.period();
  // What a pipe gives while its link is being opened is made up for, or it would stay as delay.
  const bool opening = reader_.has_pipe() && rate.time_of(frames_++) < kLongestOpening;
  const bool first = slot_++ < 0;
  const bool stalled =
      !first && time - due(0, 0) > (opening ? kLongestOpening : kMaxInputLag) + rate.period();
  const auto grid_time = [&] { return rate.time_of(slot_) - clock_steps_; };
  if (first || stalled || transport::clock_steps() != clock_steps_) {
    stalls_ += stalled;
    clock_steps_ = transport::clock_steps();
    slot_ = rate.index_at(time + clock_steps_) + !reader_.has_pipe();
    if (reader_.has_pipe()) phase_.set(time - step - grid_time());
  } else if (rows.held_up) {
    phase_.forget();
  } else if (reader_.has_pipe()) {
    phase_.follow(rows.arrival - step - grid_time());
  }
}

// A few lines at a time stay in the cache until they are coded.
xs::Planes PackedInput::room_for_lines() {
  if (line_ == 0) lasting_ = wants_lasting_;
  const ptrdiff_t luma = options_.width * (options_.depth > 8 ? 2 : 1);
  const int count = lasting_ ? picture_height_ : options_.step, first = lasting_ ? 0 : line_;
  samples_.resize(2 * luma * count);
  uint8_t *y = samples_.data(), *cb = y + luma * count, *cr = cb + luma / 2 * count;
  return {{{y, luma, first}, {cb, luma / 2, first}, {cr, luma / 2, first}}};
}

std::optional<Lines> PackedInput::next(Nanos deadline) {
  // The wavelet completes a row of precincts one line short of a multiple of four.
  const int fields = options_.fields, step = options_.step, early = options_.coded;
  const int end = std::min(((line_ + early) / step + 1) * step - early, picture_height_);
  const int first_row = line_ * fields + (field_ ^ options_.bottom_first);
  if (timed_) {
    const Nanos due_time = due(field_, end) - allowance_;
    transport::sleep_until(std::min(due_time, deadline));
    if (now() < due_time) return std::nullopt;
  }
  const RowReader::Rows rows = reader_.wait(first_row + 1, deadline);
  if (rows.count <= first_row) {
    ended_ = rows.ended;
    return std::nullopt;
  }
  if (!timed_) {
    time_frame(rows);
    return next(deadline);
  }

  const int count = std::min(end - line_, (rows.count - first_row - 1) / fields + 1);
  const int64_t stamped = slot_ * fields + (options_.segmented ? 0 : field_);
  const uint32_t timestamp =
      options_.rate.times(fields).timestamp(stamped) + static_cast<uint32_t>(phase_.ticks());
  Lines lines{room_for_lines(), line_, count, timestamp};
  lines.lasting = lasting_;
  // An encoder that is behind finds the rest of the frame there, but a source that is late does not.
  if (rows.count == options_.height) lines.ready = std::max(due(field_, line_ + count), rows.completion);
  if (fields == 2) lines.field = field_ == 0 ? Field::kFirstField : Field::kSecondField;
  for (int done = 0; done < count; ++done, ++line_) {
    packer_.unpack(rows.data + (first_row + done * fields) * packer_.row_bytes(),
                   {lines.planes[0].row(line_), lines.planes[1].row(line_), lines.planes[2].row(line_)});
  }

  if (line_ == picture_height_) {
    line_ = 0;
    field_ = (field_ + 1) % fields;
    if (field_ == 0) {
      reader_.next_frame();
      timed_ = false;
    }
  }
  return lines;
}

}  // namespace gateway
