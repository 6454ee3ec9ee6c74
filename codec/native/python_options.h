// The encoder's options, from codec.planning.EncoderOptions. For each Python module that makes encoders.
#pragma once

#include <nanobind/nanobind.h>

#include "codec/native/encoder.h"

namespace xs {

inline EncoderOptions encoder_options(nanobind::handle given) {
  using nanobind::cast;
  return {.thorough = cast<bool>(given.attr("thorough")),
          .lookahead_rows = cast<int>(given.attr("lookahead_rows")),
          .buffer_lines = cast<int>(given.attr("buffer_lines")),
          .threads = cast<int>(given.attr("threads")),
          .visual = cast<bool>(given.attr("visual")),
          .refresh_period = cast<int>(given.attr("refresh_period"))};
}

}  // namespace xs
