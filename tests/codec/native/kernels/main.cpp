// Checks each kernel against its scalar twin at every SIMD level, or times it.
//
//     check_kernels [--time] [PART_OF_A_NAME]
//
// For timings, build it with -DCMAKE_BUILD_TYPE=Release -DXSGATE_PYTHON=OFF -DXSGATE_NATIVE_TESTS=ON.
#include <cstdio>
#include <cstring>

#include "codec/native/kernels/dispatch.h"
#include "tests/codec/native/kernels/trial.h"

namespace xs::testing {
namespace {

constexpr unsigned kSeeds = 200;

Trial run(const Check& check, const Kernels& kernels, unsigned seed, bool timed) {
  Trial trial(kernels, seed, timed);
  check.run(trial);
  return trial;
}

bool agrees(const Check& check, unsigned seed) {
  const std::vector<int64_t> expected = run(check, kScalarKernels, seed, false).outcome;
  for (const Kernels* kernels : supported_kernels()) {
    if (kernels == &kScalarKernels) continue;
    const Trial trial = run(check, *kernels, seed, false);
    if (!expected.empty() && trial.outcome == expected) continue;
    std::printf("%s at %s differs in result %td of %zu: seed %u, width %d%s\n", check.kernel, kernels->name,
                std::ranges::mismatch(expected, trial.outcome).in1 - expected.begin(), expected.size(), seed,
                trial.width, trial.parameters.c_str());
    return false;
  }
  return true;
}

void print_times(const std::vector<Check>& checks) {
  std::printf("%-24s", "ns for 1000 samples");
  for (const Kernels* kernels : supported_kernels()) std::printf("%10s", kernels->name);
  for (const Check& check : checks) {
    std::printf("\n%-24s", check.kernel);
    for (const Kernels* kernels : supported_kernels())
      std::printf("%10.0f", 1000 * run(check, *kernels, 1, true).best);
  }
  std::printf("\n");
}

int count_failures(const std::vector<Check>& checks) {
  int failures = 0;
  for (const Check& check : checks) {
    unsigned seed = 0;
    while (seed < kSeeds && agrees(check, seed)) ++seed;
    failures += seed < kSeeds;
  }
  std::printf("%d of %zu checks failed at", failures, checks.size());
  for (const Kernels* kernels : supported_kernels()) std::printf(" %s", kernels->name);
  std::printf("\n");
  return failures;
}

}  // namespace
}  // namespace xs::testing

int main(int argc, char** argv) {
  using namespace xs::testing;
  const bool timed = argc > 1 && !std::strcmp(argv[1], "--time");
  const char* const wanted = argc > 1 + timed ? argv[1 + timed] : "";
  std::vector<Check> checks;
  for (const auto& group : {wavelet_checks(), entropy_checks(), temporal_checks()}) {
    for (const Check& check : group) {
      if (std::strstr(check.kernel, wanted)) checks.push_back(check);
    }
  }
  if (checks.empty()) return std::fprintf(stderr, "no kernel has '%s' in its name\n", wanted), 2;
  if (!timed) return count_failures(checks) != 0;
  print_times(checks);
}
