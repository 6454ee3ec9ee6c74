// Keeps a stream alive with a slate while a source of lines that was once there is silent.
#pragma once

#include <atomic>

#include "gateway/native/lines.h"

namespace gateway {

class Standby final : public LineSource {
 public:
  // `height` is that of a picture: a frame, or one field.
  Standby(LineSource& source, LineSource& slate, int height)
      : source_(source), slate_(slate), height_(height) {}

  std::optional<Lines> next(Nanos deadline) override {
    return on_slate_ ? next_of_slate(deadline) : next_of_source(deadline);
  }
  bool on_slate() const { return on_slate_; }

 private:
  static constexpr Nanos kSilence = transport::kSecond;

  std::optional<Lines> next_of_source(Nanos deadline) {
    const auto lines = source_.next(deadline);
    if (!lines) {
      if (heard_ != transport::kNever && transport::now() > heard_ + kSilence) on_slate_ = true;
      return std::nullopt;
    }
    heard_ = transport::now();
    if (lines->first == 0 && lines->field != Field::kSecondField) returning_ = false;
    return returning_ ? std::nullopt : lines;
  }

  // The slate ends its frame, and the source then begins with its next, so that no picture is cut.
  std::optional<Lines> next_of_slate(Nanos deadline) {
    for (int i = 0; i < height_ && source_.next(0); ++i) returning_ = true;
    const auto lines = slate_.next(deadline);
    if (returning_ && lines && lines->first + lines->count == height_ && lines->field != Field::kFirstField) {
      heard_ = transport::now();
      on_slate_ = false;
    }
    return lines;
  }

  LineSource &source_, &slate_;
  int height_;
  Nanos heard_ = transport::kNever;
  bool returning_ = false;
  std::atomic<bool> on_slate_ = false;
};

}  // namespace gateway
