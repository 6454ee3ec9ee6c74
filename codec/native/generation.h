// Recognises a precinct that has been coded before, so that coding it again need lose nothing more.
#pragma once

#include "codec/native/precinct_writer.h"

namespace xs {

// The level within one Q of `near` whose quantisers the coefficients already lie on, if there is one.
std::optional<int> earlier_level(const Header& header, const Kernels& kernels, const PrecinctData& precinct,
                                 int near);

}  // namespace xs
