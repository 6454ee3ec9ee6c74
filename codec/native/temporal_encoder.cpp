#include "codec/native/temporal_encoder.h"

#include <utility>

namespace xs {
namespace {

constexpr int kLongestLogPeriod = 7, kMostRuns = 1 << kLongestLogPeriod;
constexpr int kFlagCost = 2;  // a run's flag, against the gains of prediction
// Refreshes are finer if one in so many runs is still, and one in so many precincts is coarse.
constexpr int kLeastStillShare = 4, kLeastCoarseShare = 16, kMostFineness = 2;

}  // namespace

History::History(Bytes header_bytes, const Header& header, const Geometry& geometry, const Kernels& kernels,
                 int period)
    : header_(header),
      geometry_(geometry),
      kernels_(kernels),
      period_(std::max(period, 1)),
      header_bytes_(header_bytes.begin(), header_bytes.end()),
      fields_{std::make_unique<Field>(geometry), nullptr} {
  refresh_.due.resize(geometry.bands.size());
  const size_t table = 6 + 2 * refresh_.due.size();
  if (!header.refresh.due.empty() && read_big_endian(&header_bytes_[header_bytes_.size() - table], 2) != kTPC)
    throw std::invalid_argument("the refresh pattern must end the header");
}

void History::begin_picture() {
  if (!fields_[next_field_]) fields_[next_field_] = std::make_unique<Field>(geometry_);
  field_ = fields_[next_field_].get();
  const bool whole = field_->frame.begin_picture();
  const unsigned starts = fresh_starts_;
  fresh_ = std::exchange(field_->fresh_starts, starts) != starts || !whole || period_ == 1;
  field_->pictures = fresh_ ? 0 : field_->pictures + 1;
  for (size_t b = 0; b < refresh_.due.size(); ++b) refresh_.due[b] = due(b);
  if (header_.refresh.due.empty()) return;
  refresh_.refresh_fineness = fresh_ ? 0 : refresh_fineness();
  write_refresh();
}

// Beside something that moves, the quantiser is coarse, and refreshing with it would wipe out detail that
// took many pictures to send. So refreshes get a finer one, at the price of the others' lowest bits.
int History::refresh_fineness() const {
  const int bands = geometry_.bands.size(), count = field_->outcomes.size();
  const int top_gain = std::ranges::max(header_.weights, {}, &Weight::gain).gain;
  int64_t predicted = 0;
  for (const Outcome& outcome : field_->outcomes) predicted += outcome.predicted_units;
  if (predicted * kLeastStillShare < int64_t{count} * geometry_.precinct(0, 0).units) return 0;
  for (int fineness = kMostFineness; fineness > 0; --fineness) {
    const auto has_room = [&](const Outcome& outcome) {
      return outcome.level >= (top_gain + fineness) * bands;
    };
    if (std::ranges::count_if(field_->outcomes, has_room) * kLeastCoarseShare >= count) return fineness;
  }
  return 0;
}

// A line's runs take turns, spread evenly over the period. Each type of band starts at a time of its own.
Refresh::Due History::due(int band) const {
  const int runs = geometry_.precinct(0, 0).parts[band].units;
  const bool singly = runs <= std::min(period_, kMostRuns - 1);
  const int log_period = singly
                             ? kLongestLogPeriod
                             : std::clamp<int>(std::bit_width(unsigned(period_)) - 1, 1, kLongestLogPeriod);
  const int turns = singly ? runs : 1 << log_period;
  const int64_t time = (field_->pictures + geometry_.bands[band].type * 7) % period_;
  const int turn = (time * turns + period_ - 1) / period_;
  const bool idle = (turn == turns || int64_t{turn} * period_ / turns != time) && runs < kMostRuns;
  return idle ? Refresh::Due{kMostRuns - 1, kLongestLogPeriod} : Refresh::Due{turn % turns, log_period};
}

void History::write_refresh() {
  uint8_t* out = &header_bytes_[header_bytes_.size() - 2 * refresh_.due.size() - 1];
  *out++ = refresh_.refresh_fineness;
  for (const Refresh::Due due : refresh_.due) *out++ = due.phase, *out++ = due.log_period;
}

void History::subtract(const PrecinctData& precinct, Runs& runs, std::span<int16_t> gains) {
  FrameBuffer::Slot& memory = field_->frame.at(precinct.row, precinct.column);
  Outcome& last = outcome(precinct);
  last.predicted_units = 0;
  std::ranges::fill(runs.modes, kAllIntra);
  std::ranges::fill(runs.kinds, kIntraRun);
  if (fresh_) return;
  const Quantisation expected(last.level, runs.modes.size());
  for (size_t b = 0; b < runs.modes.size(); ++b) {
    const BandPart& part = precinct.layout->parts[b];
    const int units = part.lines * part.units;
    int16_t* const coefficients = precinct.coefficients + part.first_unit * kUnitSize;
    int16_t* const remembered = &memory.values[part.first_unit * kUnitSize];
    uint8_t* const kinds = &runs.kinds[part.first_unit];
    // What lies well below the quantiser's step costs neither bits nor much error.
    const int floor =
        std::clamp(1 << truncation(header_.weights[b], expected.q, expected.r) >> 3, 1, kMostDifference / 4);
    kernels_.prediction_gains(coefficients, remembered, units, floor, gains.data());
    int won = 0, lost = 0;
    for (const int gain : gains.first(units)) won += std::max(gain, 0), lost -= std::min(gain, 0);
    const int flags = std::min(units * kFlagCost, -kNeverPredict - 1);
    const TemporalMode mode = std::min(won, lost) > flags    ? kFlagged
                              : won >= lost && lost <= flags ? kAllAsk
                                                             : kAllIntra;
    runs.modes[b] = mode;
    if (mode != kAllIntra) {
      for (int unit = 0; unit < units; ++unit) kinds[unit] = mode == kAllAsk || gains[unit] >= 0;
      last.predicted_units +=
          std::count_if(gains.begin(), gains.begin() + units, [](int gain) { return gain >= 0; });
      // Without a pattern in the header, a run is refreshed by not asking for prediction.
      const bool stated = !header_.refresh.due.empty();
      if (runs.mark_due(part, refresh_.due[b], stated ? kRefreshRun : kIntraRun) && !stated)
        runs.modes[b] = kFlagged;
    }
    if (mode != kAllIntra || refresh_.refresh_fineness)
      kernels_.subtract_memory(remembering(refresh_, coefficients, remembered, kinds, units));
  }
}

void History::remember(const PrecinctData& quantised, int level) {
  FrameBuffer::Slot& memory = field_->frame.at(quantised.row, quantised.column);
  for (const BandPart& part : quantised.layout->parts) {
    const int first = part.first_unit;
    kernels_.add_memory(remembering(refresh_, quantised.coefficients + first * kUnitSize,
                                    &memory.values[first * kUnitSize], &quantised.runs->kinds[first],
                                    part.lines * part.units));
  }
  memory.renewed = true;
  outcome(quantised).level = level ? level + refresh_.refresh_fineness * geometry_.bands.size() : 0;
}

}  // namespace xs
