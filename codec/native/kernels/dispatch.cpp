#include "codec/native/kernels/dispatch.h"

#include <algorithm>
#include <atomic>
#include <cctype>
#include <cstdlib>
#include <stdexcept>
#include <string>

namespace xs {
namespace {

std::atomic<const Kernels*> active{nullptr};

#if defined(XS_EMULATED_AVX512)
bool runs_avx512() { return true; }
#elif defined(XS_X86_KERNELS) && !defined(XS_WITHOUT_AVX512)
bool runs_avx512() {
  return __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
         __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512vbmi") &&
         __builtin_cpu_supports("avx512vbmi2") && __builtin_cpu_supports("gfni");
}
#endif

}  // namespace

std::vector<const Kernels*> supported_kernels() {
  std::vector<const Kernels*> tables{&kScalarKernels};
#if defined(XS_X86_KERNELS)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) {
#if !defined(XS_WITHOUT_AVX2)
    tables.push_back(&kAvx2Kernels);
#endif
#if !defined(XS_WITHOUT_AVX512)
    if (runs_avx512()) tables.push_back(&kAvx512Kernels);
#endif
  }
#elif defined(XS_NEON_KERNELS)
  tables.push_back(&kNeonKernels);
#endif
  return tables;
}

void use_kernels(std::string_view name) {
  std::string choices;
  for (const Kernels* table : supported_kernels()) {
    const auto same = [](unsigned char given, char known) { return std::tolower(given) == known; };
    if (std::ranges::equal(name, std::string_view(table->name), same)) {
      active = table;
      return;
    }
    choices += (choices.empty() ? "" : ", ") + std::string(table->name);
  }
  throw std::invalid_argument("this processor or build lacks the SIMD level '" + std::string(name) +
                              "': unset XSGATE_SIMD, or set it to one of " + choices);
}

const Kernels& active_kernels() {
  if (!active) {
    const char* forced = std::getenv("XSGATE_SIMD");
    use_kernels(forced && *forced ? forced : supported_kernels().back()->name);
  }
  return *active;
}

}  // namespace xs
