// The scalar kernels also serve for coefficients of 32 bits (deep.h), which come in the same buffers.
#pragma once

#include <cstdint>

namespace xs::scalar {

template <typename Coefficient>
Coefficient* as(int16_t* line) {
  return reinterpret_cast<Coefficient*>(line);
}

template <typename Coefficient>
const Coefficient* as(const int16_t* line) {
  return reinterpret_cast<const Coefficient*>(line);
}

}  // namespace xs::scalar
