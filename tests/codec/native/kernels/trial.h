// One call of a kernel on made-up input. The same seed gives every table the same input.
#pragma once

#include <time.h>

#include <algorithm>
#include <functional>
#include <random>
#include <string>
#include <vector>

#include "codec/native/kernels/kernels.h"

namespace xs::testing {

class Trial {
 public:
  static constexpr int kTimedWidth = 1920;

  Trial(const Kernels& table, unsigned seed, bool is_timed)
      : kernels(table),
        timed(is_timed),
        width(is_timed ? kTimedWidth : 2 + seed * 37 % (seed % 8 ? 199 : 2311)),
        random_(seed) {}

  const Kernels& kernels;
  const bool timed;  // then the input is like that of ordinary video, and not of the edge cases
  const int width;

  int between(int low, int high) { return low + random_() % (high - low + 1); }
  // A parameter, which a failure report names. Timings use the usual value.
  int choose(const char* name, int low, int high, int usual) {
    const int value = timed ? usual : between(low, high);
    parameters += std::string(", ") + name + " " + std::to_string(value);
    return value;
  }

  // Exactly as large as asked, so that the sanitizer sees any overrun. Now and then all are extremes.
  template <typename T>
  std::vector<T> values(size_t count, int low, int high) {
    const bool extremes = !timed && between(0, 3) == 0;
    std::vector<T> made(count);
    for (T& value : made) value = extremes ? (between(0, 1) ? low : high) : between(low, high);
    return made;
  }

  // `call` makes the kernel work on `samples` samples, and must bear repeating.
  void run(int samples, const std::function<void()>& call) {
    call();
    for (int round = 0; timed && round < kRounds; ++round) {
      const double start = thread_nanoseconds();
      for (int i = 0; i < kCalls; ++i) call();
      best = std::min(best, (thread_nanoseconds() - start) / kCalls / samples);
    }
  }

  // What all tables must agree on.
  template <typename T>
  void expect(const T* results, size_t count) {
    outcome.insert(outcome.end(), results, results + count);
  }
  void expect(int64_t result) { outcome.push_back(result); }

  std::vector<int64_t> outcome;
  std::string parameters;
  double best = 1e9;  // nanoseconds for a sample

 private:
  static constexpr int kRounds = 30, kCalls = 50;

  static double thread_nanoseconds() {
    timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec * 1e9 + now.tv_nsec;
  }

  std::mt19937 random_;
};

struct Check {
  const char* kernel;
  void (*run)(Trial& trial);
};

std::vector<Check> wavelet_checks();
std::vector<Check> entropy_checks();
std::vector<Check> temporal_checks();

}  // namespace xs::testing
