// Runs a target under libFuzzer, which keeps the inputs that reach new code. The corpus starts empty.
#include <algorithm>

#include "tests/fuzz/native/target.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  fuzz::check(fuzz::parse({data, size}));
  return 0;
}

extern "C" size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t most_bytes, unsigned seed) {
  fuzz::Random random(seed);
  fuzz::Input input = fuzz::parse({data, size});
  if (input.size() == 1 || random.one_in(24)) {
    input = fuzz::sample(random);
  } else {
    fuzz::mutate(input, random);
  }
  return std::ranges::copy(fuzz::serialise(input, most_bytes), data).out - data;
}
