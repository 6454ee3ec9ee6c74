// Trials of the kernels for temporal coding.
#include "codec/native/buffer.h"
#include "tests/codec/native/kernels/trial.h"

namespace xs::testing {
namespace {

// Coefficients, and a memory that is near them in some runs.
struct Band {
  explicit Band(Trial& trial)
      : units(std::min(divide_up(trial.width, kUnitSize), 64)),
        most((1 << trial.choose("bits", 1, 15, 8)) - 1),
        coefficients(trial.values<int16_t>(units * kUnitSize + kSlack, -most, most)),
        memory(trial.values<int16_t>(coefficients.size(), -most, most)),
        counts(units * kUnitGroups + kSlack),
        job{coefficients.data(), memory.data(), 0, trial.choose("shift", 0, 3, 0),
            trial.choose("predicted", 0, 1, 1) == 1} {
    for (int unit = 0; unit < units; ++unit) {
      const int kind = trial.between(0, 3);
      if (kind == 0) std::fill_n(&coefficients[unit * kUnitSize], kUnitSize, 0);
      if (kind == 1) std::copy_n(&coefficients[unit * kUnitSize], kUnitSize, &memory[unit * kUnitSize]);
      job.units |= uint64_t{trial.timed || trial.between(0, 3)} << unit;
    }
    kScalarKernels.count(coefficients.data(), units, counts.data());
  }

  void expect(Trial& trial) const {
    trial.expect(coefficients.data(), coefficients.size());
    trial.expect(memory.data(), memory.size());
  }

  int units, most;
  std::vector<int16_t> coefficients, memory;
  std::vector<uint8_t> counts;
  Remembering job;
};

void check_fingerprint(Trial& trial) {
  const int piece = 128 << trial.choose("piece", 0, 3, 1);
  const auto samples = trial.values<uint8_t>(trial.width, 0, 255);
  std::vector<uint32_t> keys(piece / sizeof(uint32_t));
  std::ranges::generate(keys, std::mt19937(trial.width));
  std::vector<uint64_t> sums(divide_up(trial.width + piece / 2, piece), 1);
  trial.run(trial.width, [&] {
    trial.kernels.fingerprint({samples.data(), trial.width, piece, keys.data(), sums.data(), 0});
  });
  trial.expect(sums.data(), sums.size());
}

void check_coded_units(Trial& trial) {
  const Band band(trial);
  const int truncation = trial.choose("truncation", 0, 15, 4);
  uint64_t coded = 0;
  trial.run(trial.width,
            [&] { coded = trial.kernels.coded_units(band.counts.data(), band.units, truncation); });
  trial.expect(coded);
}

void check_gains(Trial& trial) {
  const Band band(trial);
  std::vector<int16_t> each(band.units);
  const int floor = trial.choose("floor", 1, 1023, 4);
  Gains gains{};
  trial.run(trial.width, [&] {
    gains = trial.kernels.prediction_gains(band.coefficients.data(), band.memory.data(), band.job.units,
                                           floor, each.data());
  });
  trial.expect(each.data(), each.size());
  trial.expect(gains.won);
  trial.expect(gains.lost);
  trial.expect(gains.losers);
}

void check_subtract(Trial& trial) {
  const Band band(trial);
  trial.run(trial.width, [&] { trial.kernels.subtract_memory(band.job); });
  band.expect(trial);
}

void check_add(Trial& trial) {
  Band band(trial);
  band.job.truncation = std::max(trial.choose("truncation", -15, 15, 0), 0);
  trial.run(trial.width, [&] { trial.kernels.add_memory(band.job); });
  band.expect(trial);
}

void check_remember(Trial& trial) {
  Band band(trial);
  band.job.truncation = trial.choose("truncation", 0, 15, 4);
  const bool uniform = trial.choose("uniform", 0, 1, 1);
  trial.run(trial.width, [&] { trial.kernels.remember_quantised(band.job, band.counts.data(), uniform); });
  band.expect(trial);
}

}  // namespace

std::vector<Check> temporal_checks() {
  return {{"fingerprint", check_fingerprint}, {"coded_units", check_coded_units},
          {"prediction_gains", check_gains},  {"subtract_memory", check_subtract},
          {"add_memory", check_add},          {"remember_quantised", check_remember}};
}

}  // namespace xs::testing
