// Trials of the kernels for quantisation and entropy coding.
#include "codec/native/buffer.h"
#include "tests/codec/native/kernels/trial.h"

namespace xs::testing {
namespace {

using Data = std::vector<uint8_t>;

// A line of a band, with runs of empty units and groups as pictures have them.
struct BandLine {
  BandLine(Trial& trial, int width)
      : groups(divide_up(width, kGroupSize)),
        units(divide_up(groups, kUnitGroups)),
        truncation(trial.choose("truncation", 0, 14, 4)),
        coefficients(units * kUnitSize + kSlack),
        counts(units * kUnitGroups + kSlack),
        planes(round_up(groups, kSlack)),
        above(planes),
        residuals(planes) {
    const int most = trial.choose("most bits", 1, 15, 8), spread = trial.choose("spread", 0, 15, 3);
    for (int x = 0, unit_bits = 0, bits = 0; x < width; ++x) {
      if (x % kUnitSize == 0) unit_bits = trial.between(0, 4) < 2 ? 0 : most;
      if (x % kGroupSize == 0) bits = std::max(unit_bits - trial.between(0, spread), 0);
      coefficients[x] = trial.between(1 - (1 << bits), (1 << bits) - 1);
    }
    kScalarKernels.count(coefficients.data(), units, counts.data());
    // The encoder may give a group a plane more or fewer than it needs.
    const int truncation_above = trial.choose("truncation above", 0, 14, 4);
    for (int g = 0; g < groups; ++g) {
      if (!trial.timed) counts[g] = std::clamp(counts[g] + trial.between(-4, 4) / 4, 0, 15);
      above[g] = std::max(std::min(counts[g] + trial.between(-spread, spread) / 2, 15) - truncation_above, 0);
    }
    coded = {coefficients.data(),
             planes.data(),
             above.data(),
             residuals.data(),
             groups,
             truncation,
             truncation_above,
             trial.choose("predicted", 0, 1, 1) == 1,
             trial.choose("significance", 0, 1, 1) == 1,
             counts.data()};
  }

  int groups, units, truncation;
  std::vector<int16_t> coefficients;
  Data counts, planes, above, residuals;
  CodedLine coded;
};

struct Packet {
  Packet(Trial& trial, bool usual_tools) {
    const int count = trial.choose("lines", 1, 4, 3);
    lines.reserve(count);
    for (int i = 0; i < count; ++i) {
      BandLine& line = lines.emplace_back(trial, i ? (trial.width + 1) / 2 : trial.width);
      ModeBits modes;
      kScalarKernels.predict(&line.coded, 1, &modes);
      coded_lines.push_back(line.coded);
      samples += line.units * kUnitSize;
    }
    scratch = trial.values<uint8_t>(samples / kUnitSize * kScratchPerUnit + 8 * kSlack, 0, 255);
    coded = {coded_lines.data(),
             count,
             samples / kUnitSize,
             trial.choose("uniform", 0, 1, usual_tools) == 1,
             trial.choose("separate signs", 0, 1, usual_tools) == 1,
             trial.choose("zero runs", 0, 1, 1) == 1,
             scratch.data()};
    out.resize(3 * samples + kSlack);
  }

  // Sub-packets of exactly their size, from what the scalar kernels wrote; some damaged or cut short.
  Data received(Trial& trial, size_t from, size_t size) const {
    const int fault = trial.choose("fault", 0, 9, 0);
    Data bytes(&out[from], &out[from] + (fault == 8 ? trial.between(0, size) : size));
    if (fault == 9 && size)
      bytes[trial.between(0, size - 1)] = trial.between(0, 1) ? 0xFF : trial.between(0, 255);
    return bytes;
  }

  void expect_planes(Trial& trial, bool valid) const {
    trial.expect(valid);
    for (const BandLine& line : lines) trial.expect(line.planes.data(), valid * line.units * kUnitGroups);
  }

  std::vector<BandLine> lines;
  std::vector<CodedLine> coded_lines;
  int samples = 0;
  Data scratch, out;
  CodedPacket coded;
};

Span span_of(const Data& data) { return {data.data(), data.size()}; }

SizePair as_pair(SizePair sizes) { return sizes; }
SizePair as_pair(size_t size) { return {size, 0}; }

void check_count(Trial& trial) {
  BandLine line(trial, trial.width);
  trial.run(trial.width,
            [&] { trial.kernels.count(line.coefficients.data(), line.units, line.counts.data()); });
  trial.expect(line.counts.data(), line.units * kUnitGroups);
}

void check_price(Trial& trial) {
  const BandLine line(trial, trial.width);
  const Data prices = trial.values<uint8_t>(16, 1, 255);
  const int first_units = trial.between(0, line.units);
  const PricedBand bands[] = {{0, first_units, 0},
                              {first_units, line.units - first_units, trial.choose("gain", 0, 4, 0)}};
  int totals[2];
  trial.run(trial.width, [&] {
    trial.kernels.price({line.counts.data(), bands, 2, line.truncation, prices.data(), totals});
  });
  trial.expect(totals, 2);
}

void check_trade_off(Trial& trial) {
  BandLine line(trial, trial.width);
  Data scratch = trial.values<uint8_t>(line.counts.size(), 0, 255);
  const TradeOff job{line.coefficients.data(),
                     line.units,
                     std::max(line.truncation, 1),
                     trial.choose("bit price", 64, 2048, 512),
                     trial.choose("uniform", 0, 1, 1) == 1,
                     trial.choose("separate signs", 0, 1, 1) == 1,
                     line.counts.data(),
                     scratch.data()};
  trial.run(trial.width, [&] { trial.kernels.trade_off(job); });
  trial.expect(line.counts.data(), line.units * kUnitGroups);
}

void check_fit(Trial& trial) {
  const BandLine line(trial, trial.width);
  const int units = std::min(line.units, kMostFitUnits), uniform = trial.choose("uniform", 0, 1, 1);
  Fit fit;
  trial.run(units * kUnitSize, [&] {
    fit = trial.kernels.fit(line.coefficients.data(), units, std::max(line.truncation, 1), uniform);
  });
  trial.expect(fit.coefficients);
  trial.expect(fit.squared_error);
}

void check_add_share(Trial& trial) {
  const BandLine line(trial, trial.width);
  const auto errors = trial.values<int16_t>(line.coefficients.size(), -kMostError, kMostError);
  std::vector<int16_t> out(errors.size());
  const int share = trial.choose("share", -kWholeShare, kWholeShare, 6);
  trial.run(trial.width, [&] {
    trial.kernels.add_share(line.coefficients.data(), errors.data(), line.units, share, out.data());
  });
  trial.expect(out.data(), line.units * kUnitSize);
}

void check_settle(Trial& trial) {
  BandLine line(trial, trial.width);
  for (int16_t& value : line.coefficients) value = std::clamp<int>(value, -32000, 32000);  // room for a share
  std::vector<int16_t> restored(line.coefficients.size()), errors(restored);
  const Settle job{line.coefficients.data(),
                   line.counts.data(),
                   line.units,
                   line.truncation,
                   trial.choose("uniform", 0, 1, 1) == 1,
                   trial.choose("share", -8, 8, 6),
                   trial.choose("dead zone", 0, 1 << line.truncation >> 2, 1),
                   restored.data(),
                   errors.data()};
  trial.run(trial.width, [&] { trial.kernels.settle(job); });
  trial.expect(restored.data(), line.units * kUnitSize);
  trial.expect(errors.data(), line.units * kUnitSize);
}

void check_predict(Trial& trial) {
  const BandLine line(trial, trial.width);
  ModeBits modes;
  trial.run(trial.width, [&] { trial.kernels.predict(&line.coded, 1, &modes); });
  trial.expect(modes.bits, 4);
  trial.expect(line.planes.data(), line.units * kUnitGroups);
  trial.expect(line.residuals.data(), line.groups);
}

template <auto kKernel, bool kUsualTools = true>
void check_writing(Trial& trial) {
  Packet packet(trial, kUsualTools);
  SizePair sizes;
  trial.run(packet.samples,
            [&] { sizes = as_pair((trial.kernels.*kKernel)(packet.coded, packet.out.data())); });
  trial.expect(sizes.first);
  trial.expect(packet.out.data(), sizes.first + sizes.second);
}

void check_read_counts(Trial& trial) {
  Packet packet(trial, true);
  const SizePair sizes = kScalarKernels.write_counts(packet.coded, packet.out.data());
  const Data flags(&packet.out[0], &packet.out[sizes.first]),
      counts = packet.received(trial, sizes.first, sizes.second);
  for (BandLine& line : packet.lines) std::fill_n(line.planes.begin(), line.groups, 1);
  bool valid;
  trial.run(packet.samples,
            [&] { valid = trial.kernels.read_counts(packet.coded, span_of(flags), span_of(counts)); });
  packet.expect_planes(trial, valid);
}

void check_read_raw_counts(Trial& trial) {
  Packet packet(trial, true);
  const Data counts =
      packet.received(trial, 0, kScalarKernels.write_raw_counts(packet.coded, packet.out.data()));
  for (BandLine& line : packet.lines) std::fill_n(line.planes.begin(), line.groups, 1);
  bool valid;
  trial.run(packet.samples, [&] { valid = trial.kernels.read_raw_counts(packet.coded, span_of(counts)); });
  packet.expect_planes(trial, valid);
}

template <bool kUsualTools>
void check_read_data(Trial& trial) {
  Packet packet(trial, kUsualTools);
  const SizePair sizes = kScalarKernels.write_data(packet.coded, packet.out.data());
  const Data data = packet.received(trial, 0, sizes.first),
             signs = packet.received(trial, sizes.first, sizes.second);
  bool valid;
  trial.run(packet.samples,
            [&] { valid = trial.kernels.read_data(packet.coded, span_of(data), span_of(signs)); });
  trial.expect(valid);
  for (const BandLine& line : packet.lines)
    trial.expect(line.coefficients.data(), valid * line.groups * kGroupSize);
}

}  // namespace

std::vector<Check> entropy_checks() {
  return {
      {"count", check_count},
      {"price", check_price},
      {"trade_off", check_trade_off},
      {"fit", check_fit},
      {"add_share", check_add_share},
      {"settle", check_settle},
      {"predict", check_predict},
      {"write_counts", check_writing<&Kernels::write_counts>},
      {"write_raw_counts", check_writing<&Kernels::write_raw_counts>},
      {"write_data", check_writing<&Kernels::write_data>},
      {"write_data, plain tools", check_writing<&Kernels::write_data, false>},
      {"read_counts", check_read_counts},
      {"read_raw_counts", check_read_raw_counts},
      {"read_data", check_read_data<true>},
      {"read_data, plain tools", check_read_data<false>},
  };
}

}  // namespace xs::testing
