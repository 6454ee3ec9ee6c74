// libFuzzer harness for the header parser, the slice finder and the decoder: scripts/fuzz decoder.
#include "tests/codec/native/exercise.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  xs::testing::check_any_bytes({data, size});
  return 0;
}
