// Trials of the kernels for temporal coding.
#include "codec/native/buffer.h"
#include "tests/codec/native/kernels/trial.h"

namespace xs::testing {
namespace {

// Coefficients, and a memory that is near them in some runs.
struct Band {
  explicit Band(Trial& trial)
      : units(divide_up(trial.width, kUnitSize)),
        most((1 << trial.choose("bits", 1, 15, 8)) - 1),
        coefficients(trial.values<int16_t>(units * kUnitSize + kSlack, -most, most)),
        memory(trial.values<int16_t>(coefficients.size(), -most, most)),
        kinds(trial.values<uint8_t>(units, kIntraRun, kRefreshRun)) {
    for (int unit = 0; unit < units; ++unit) {
      const int kind = trial.between(0, 3);
      if (kind == 0) std::fill_n(&coefficients[unit * kUnitSize], kUnitSize, 0);
      if (kind == 1) std::copy_n(&coefficients[unit * kUnitSize], kUnitSize, &memory[unit * kUnitSize]);
    }
    job = {coefficients.data(), memory.data(), kinds.data(), units, {}, 0};
    for (int& shift : job.shifts) shift = trial.choose("shift", 0, 3, 0);
  }

  void expect(Trial& trial) const {
    trial.expect(coefficients.data(), coefficients.size());
    trial.expect(memory.data(), memory.size());
  }

  int units, most;
  std::vector<int16_t> coefficients, memory;
  std::vector<uint8_t> kinds;
  Remembering job;
};

void check_gains(Trial& trial) {
  const Band band(trial);
  std::vector<int16_t> gains(band.units);
  const int floor = trial.choose("floor", 1, 1023, 4);
  bool differs = false;
  trial.run(trial.width, [&] {
    differs = trial.kernels.prediction_gains(band.coefficients.data(), band.memory.data(), band.units, floor,
                                             gains.data());
  });
  trial.expect(gains.data(), gains.size());
  trial.expect(differs);
}

void check_subtract(Trial& trial) {
  const Band band(trial);
  const std::vector<int16_t> given = band.coefficients;
  trial.run(trial.width, [&] { trial.kernels.subtract_memory(band.job, given.data()); });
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
  std::vector<uint8_t> counts(band.units * kUnitGroups + kSlack);
  kScalarKernels.count(band.coefficients.data(), band.units, counts.data());
  band.job.truncation = trial.choose("truncation", 0, 15, 4);
  const bool uniform = trial.choose("uniform", 0, 1, 1);
  trial.run(trial.width, [&] { trial.kernels.remember_quantised(band.job, counts.data(), uniform); });
  band.expect(trial);
}

}  // namespace

std::vector<Check> temporal_checks() {
  return {{"prediction_gains", check_gains},
          {"subtract_memory", check_subtract},
          {"add_memory", check_add},
          {"remember_quantised", check_remember}};
}

}  // namespace xs::testing
