// Between samples and signed values at the wavelet's precision, through the header's non-linearity if it
// has one. Only Bayer and non-linear pictures come this way; the kernels scale the rest.
#pragma once

#include "codec/native/header.h"

namespace xs {

int32_t sample_to_value(const Header& header, int sample);
int value_to_sample(const Header& header, int32_t value);

inline bool needs_curve(const Header& header) {
  return header.bayer() || header.non_linearity != NonLinearity::kNone;
}

}  // namespace xs
