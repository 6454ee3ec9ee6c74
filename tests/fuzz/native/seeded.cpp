// Runs a target without libFuzzer: on the inputs that once broke it, and then on mutations of seeded samples.
// Usage: fuzz_NAME FINDINGS_FOLDER SAMPLES
#include <filesystem>
#include <fstream>

#include "tests/fuzz/native/target.h"

int main(int argc, char** argv) {
  constexpr int kMutationsOfEach = 6;
  constexpr size_t kMostBytes = 32768;
  CHECK(argc == 3);
  if (std::filesystem::exists(argv[1])) {
    for (const auto& entry : std::filesystem::directory_iterator(argv[1])) {
      std::fprintf(stderr, "%s\n", entry.path().c_str());
      std::ifstream file(entry.path(), std::ios::binary);
      fuzz::check(fuzz::parse(fuzz::Buffer(std::istreambuf_iterator<char>(file), {})));
    }
  }
  for (int seed = 0; seed < std::atoi(argv[2]); ++seed) {
    std::fprintf(stderr, "%d ", seed);
    fuzz::Random random(seed);
    fuzz::Input input = fuzz::sample(random);
    for (int round = 0; round <= kMutationsOfEach; ++round) {
      fuzz::check(fuzz::parse(fuzz::serialise(input, kMostBytes)));
      fuzz::mutate(input, random);
    }
  }
}
