#include "codec/native/temporal_encoder.h"

#include <utility>

namespace xs {
namespace {

constexpr int kLongestLogPeriod = 7, kMostRuns = 1 << kLongestLogPeriod;
constexpr int kFlagCost = 2;  // a run's flag, against the gains of prediction
// Refreshes are finer if one in so many runs is still, and one in so many precincts is coarse.
constexpr int kLeastStillShare = 4, kLeastCoarseShare = 16, kMostFineness = 2;
constexpr int kClearGain = 96, kLeastClearShare = 16;  // one run in so many with this gain makes a row still

}  // namespace

History::History(Bytes header_bytes, const Header& header, const Geometry& geometry, const Kernels& kernels,
                 int period)
    : header_(header),
      geometry_(geometry),
      kernels_(kernels),
      period_(std::max(period, 1)),
      header_bytes_(header_bytes.begin(), header_bytes.end()),
      fields_{std::make_unique<Field>(geometry), nullptr} {
  if (geometry.columns > 1) throw std::invalid_argument("temporal coding takes no columns");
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

// Without a pattern in the header, a run is refreshed by not asking for prediction.
void History::choose_refreshes(int band, const BandPart& part, Runs& runs) const {
  const bool stated = !header_.refresh.due.empty();
  if (runs.mark_due(part, refresh_.due[band], stated ? kRefreshRun : kIntraRun) && !stated)
    runs.modes[band] = kFlagged;
}

void History::subtract(int row, const int16_t* coefficients, Runs& runs, std::span<int16_t> gains,
                       int16_t* out) {
  int16_t* const memory = field_->frame.at(row, 0).values.data();
  Outcome& outcome = field_->outcomes[row];
  const bool all_known = outcome.remembers_all();
  const Quantisation expected(outcome.level, runs.modes.size());
  outcome.predicted_units = 0;
  outcome.settled = all_known && !fresh_;
  int probed = 0, probed_gain = 0, clear_gains = 0;
  for (size_t b = 0; b < runs.modes.size(); ++b) {
    const BandPart& part = geometry_.precinct(row, 0).parts[b];
    const int units = part.lines * part.units, at = part.first_unit * kUnitSize;
    uint8_t* const kinds = &runs.kinds[part.first_unit];
    TemporalMode mode = kAllIntra;
    if (!fresh_ && (all_known || coarse(b))) {
      // What lies well below the quantiser's step costs neither bits nor much error.
      const int step = 1 << truncation(header_.weights[b], expected.q, expected.r);
      outcome.settled &= !kernels_.prediction_gains(
          coefficients + at, memory + at, units, std::clamp(step / 8, 1, kMostDifference / 4), gains.data());
      int won = 0, lost = 0, winners = 0;
      for (const int gain : gains.first(units))
        won += std::max(gain, 0), lost -= std::min(gain, 0), winners += gain >= 0;
      const int flags = std::min(units * kFlagCost, -kNeverPredict - 1);
      mode = std::min(won, lost) > flags ? kFlagged : won >= lost && lost <= flags ? kAllAsk : kAllIntra;
      if (mode != kAllIntra) outcome.predicted_units += winners;
      if (geometry_.bands[b].level_x == kProbedLevel && geometry_.bands[b].high_x) {
        probed += units;
        probed_gain += won - lost;
        clear_gains += std::ranges::count_if(gains.first(units), [](int gain) { return gain >= kClearGain; });
      }
    }
    runs.modes[b] = mode;
    if (mode == kFlagged) {
      std::ranges::transform(gains.first(units), kinds, [](int16_t gain) -> uint8_t { return gain >= 0; });
    } else {
      std::fill_n(kinds, units, mode == kAllAsk ? kPredictedRun : kIntraRun);
    }
    if (mode != kAllIntra) choose_refreshes(b, part, runs);
    if (mode != kAllIntra || refresh_.refresh_fineness) {
      kernels_.subtract_memory(remembering(refresh_, out + at, memory + at, kinds, units), coefficients + at);
    } else {
      std::copy_n(coefficients + at, units * kUnitSize, out + at);
    }
  }
  const bool still = probed_gain >= 0 || clear_gains * kLeastClearShare >= probed;
  outcome.moving_pictures = still ? 0 : std::min(outcome.moving_pictures + 1, 2);
  // A preview must not show detail that is out of date.
  for (size_t b = 0; b < runs.modes.size() && all_known && !outcome.remembers_all(); ++b) {
    const BandPart& part = geometry_.precinct(row, 0).parts[b];
    if (!coarse(b)) std::fill_n(memory + part.first_unit * kUnitSize, part.lines * part.units * kUnitSize, 0);
  }
}

void History::repeat(int row, Runs& runs, int16_t* out) {
  const Precinct& layout = geometry_.precinct(row, 0);
  const int16_t* const memory = field_->frame.at(row, 0).values.data();
  std::ranges::fill(runs.modes, kAllAsk);
  std::ranges::fill(runs.kinds, kPredictedRun);
  std::fill_n(out, layout.units * kUnitSize, 0);
  for (size_t b = 0; b < runs.modes.size(); ++b) {
    const BandPart& part = layout.parts[b];
    choose_refreshes(b, part, runs);
    Runs::for_each_due(part, refresh_.due[b], [&](int unit) {
      std::copy_n(memory + unit * kUnitSize, kUnitSize, out + unit * kUnitSize);
    });
  }
}

void History::remember(const PrecinctData& written, int level) {
  FrameBuffer::Slot& memory = field_->frame.at(written.row, 0);
  Outcome& outcome = field_->outcomes[written.row];
  const int bands = geometry_.bands.size();
  const Quantisation quantisation(level, bands);
  outcome.settled &= level == 0;
  for (int b = 0; b < bands && !outcome.settled && (outcome.remembers_all() || coarse(b)); ++b) {
    const BandPart& part = written.layout->parts[b];
    const int first = part.first_unit;
    kernels_.remember_quantised(
        remembering(refresh_, written.coefficients + first * kUnitSize, &memory.values[first * kUnitSize],
                    &written.runs->kinds[first], part.lines * part.units,
                    truncation(header_.weights[b], quantisation.q, quantisation.r)),
        written.counts + first * kUnitGroups, header_.uniform);
  }
  memory.renewed = true;
  outcome.level = level ? level + refresh_.refresh_fineness * bands : 0;
}

}  // namespace xs
