// Small codestreams of random formats and coding tools, from our own encoder.
#pragma once

#include "codec/native/header.h"
#include "tests/fuzz/native/target.h"

namespace fuzz {

struct Wanted {
  int pixels;  // at most, but for the least that the wavelet needs
  int pictures = 1;
  bool temporal = false;
  int fields = 1;
  bool wide = false;  // with small changes, so that TDC leaves some tiles still
};

struct Codestream {
  xs::Header header;
  Buffer bytes;
  std::vector<size_t> unit_ends;  // of the header and of each slice; EOC goes with the last
};

// Pictures of one format, each a little different from the one before.
std::vector<Codestream> make_codestreams(const Wanted& wanted, Random& random);

}  // namespace fuzz
