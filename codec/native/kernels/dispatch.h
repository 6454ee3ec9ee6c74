// Chooses the kernels for this processor.
#pragma once

#include <string_view>
#include <vector>

#include "codec/native/kernels/kernels.h"

namespace xs {

// The tables that this processor can run, slowest first.
std::vector<const Kernels*> supported_kernels();

// The table for new encoders and decoders: the fastest, unless XSGATE_SIMD or use_kernels() names another.
// Both throw std::invalid_argument for a name that this processor cannot run.
const Kernels& active_kernels();
void use_kernels(std::string_view name);

}  // namespace xs
