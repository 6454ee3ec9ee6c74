#include "gateway/native/packed_input.h"

#include <algorithm>

namespace gateway {
namespace {

using transport::kMillisecond;
using transport::now;

constexpr Nanos kMaxLag = 100 * kMillisecond;  // pacing makes up for less than this

}  // namespace

PackedInput::PackedInput(int descriptor, const PackedInputOptions& options,
                         std::shared_ptr<ThreadGroup> threads)
    : options_(options),
      picture_height_(options.height / options.fields),
      packer_(options.packing, options.width, options.depth),
      reader_(descriptor, packer_.row_bytes(), options.height, options.loop, std::move(threads)),
      samples_(size_t{4} * options.width * options.step),
      phase_(options.rate.period(), options.may_jump) {}

Nanos PackedInput::due(int field, int lines) const {
  const transport::Rate pictures = options_.rate.times(options_.fields);
  return phase_.offset() - clock_steps_ + pictures.time_of(slot_ * options_.fields + field) +
         pictures.period() * lines / picture_height_;
}

void PackedInput::time_frame() {
  const transport::Rate& rate = options_.rate;
  const Nanos time = now(), step = due(0, options_.step) - due(0, 0);
  timed_ = true;
  const bool first = slot_++ < 0, stalled = !first && time - due(0, 0) > kMaxLag + rate.period();
  const auto grid_time = [&] { return rate.time_of(slot_) - clock_steps_; };
  if (first || stalled || transport::clock_steps() != clock_steps_) {
    stalls_ += stalled;
    clock_steps_ = transport::clock_steps();
    slot_ = rate.index_at(time + clock_steps_) + reader_.is_file();
    if (!reader_.is_file()) phase_.set(time - step - grid_time());
  } else if (reader_.held_up()) {
    phase_.forget();
  } else if (!reader_.is_file()) {
    phase_.follow(reader_.arrival() - step - grid_time());
  }
}

std::optional<Lines> PackedInput::next(Nanos deadline) {
  const int fields = options_.fields, parity = field_ ^ options_.bottom_first;
  const int first_row = line_ * fields + parity, wanted = std::min(options_.step, picture_height_ - line_);
  if (timed_) {
    const Nanos due_time = due(field_, line_ + wanted);
    transport::sleep_until(std::min(due_time, deadline));
    if (now() < due_time) return std::nullopt;
  }
  const int rows = reader_.wait(first_row + 1, deadline);
  if (rows <= first_row) {
    ended_ = reader_.outcome().ended && reader_.wait(first_row + 1, 0) <= first_row;
    return std::nullopt;
  }
  if (!timed_) {
    time_frame();
    return next(deadline);
  }

  const int count = std::min(wanted, (rows - first_row - 1) / fields + 1);
  const uint8_t* packed = reader_.rows(first_row, (count - 1) * fields + 1);
  if (!packed) return std::nullopt;
  const uint32_t on_grid =
      options_.rate.times(fields).timestamp(slot_ * fields + (options_.segmented ? 0 : field_));
  Lines lines{{}, line_, count, on_grid + static_cast<uint32_t>(phase_.ticks())};
  // An encoder that is behind finds the rest of the frame there, but a source that is late does not.
  if (rows == options_.height) lines.ready = std::max(due(field_, line_ + count), reader_.completion());
  if (fields == 2) lines.field = field_ == 0 ? Field::kFirstField : Field::kSecondField;
  const ptrdiff_t luma = options_.width * (options_.depth > 8 ? 2 : 1);
  lines.planes[0] = {samples_.data(), luma, line_};
  lines.planes[1] = {samples_.data() + luma * options_.step, luma / 2, line_};
  lines.planes[2] = {lines.planes[1].data + luma / 2 * options_.step, luma / 2, line_};
  for (int done = 0; done < count; ++done, ++line_) {
    packer_.unpack(packed + done * fields * packer_.row_bytes(),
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
