// Measured latency: from when each line was due at the source to when it was decoded.
#pragma once

#include <algorithm>
#include <array>
#include <bit>

#include "transport/native/clock.h"

namespace gateway {

struct LatencyMeter {
  static constexpr int kBands = 32;
  static constexpr int kStepsPerOctave = 64, kOctaves = 19;  // from 1 microsecond to 16 seconds
  // A line that seems earlier or later than this has a timestamp from some other clock.
  static constexpr transport::Nanos kEarliest = -transport::kMillisecond, kLatest = 10 * transport::kSecond;

  std::array<uint64_t, kStepsPerOctave * kOctaves> counts{};
  std::array<double, kBands> band_sums{};  // microseconds, for equal bands of the picture from the top
  std::array<uint64_t, kBands> band_counts{};
  transport::Nanos longest = 0;
  uint64_t unrelated = 0;

  // The least latency that falls in a bucket, in microseconds.
  static uint64_t lower_bound(int bucket) {
    const int octave = bucket / kStepsPerOctave, step = bucket % kStepsPerOctave;
    return octave == 0 ? step : static_cast<uint64_t>(kStepsPerOctave + step) << (octave - 1);
  }

  // `elapsed` is the time since the picture began. A line is due once it has been scanned to its end.
  void add(int begin, int end, int height, transport::Nanos period, transport::Nanos elapsed) {
    for (int line = begin; line < end; ++line) {
      const transport::Nanos latency = elapsed - period * (line + 1) / height;
      if (latency < kEarliest || latency > kLatest) {
        ++unrelated;
        continue;
      }
      const uint64_t micros = std::max<transport::Nanos>(latency, 0) / transport::kMicrosecond;
      const int octave = static_cast<int>(std::bit_width(micros / kStepsPerOctave));
      ++counts[octave * kStepsPerOctave + (micros >> std::max(octave - 1, 0)) % kStepsPerOctave];
      band_sums[line * kBands / height] += static_cast<double>(micros);
      ++band_counts[line * kBands / height];
      longest = std::max(longest, latency);
    }
  }
};

}  // namespace gateway
