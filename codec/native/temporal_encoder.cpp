#include "codec/native/temporal_encoder.h"

#include <utility>

namespace xs {
namespace {

constexpr int kLongestLogPeriod = 7, kMostRuns = 1 << kLongestLogPeriod;
constexpr int kFlagCost = 2;  // a run's flag, against the gains of prediction
// Refreshes are finer if one in so many runs is still, and one in so many precincts is coarse.
constexpr int kLeastStillShare = 4, kLeastCoarseShare = 16, kMostFineness = 2;

}  // namespace

// The runs of any fine band that lie in some cells. In the coarse bands, it is all of them or none.
class History::CellRuns {
 public:
  CellRuns(const History& history, Cells cells, bool in_coarse_bands)
      : history_(history), runs_(cells, history.cells_.ruler()), in_coarse_bands_(in_coarse_bands) {}

  uint64_t operator()(int band, const Stretch& stretch) {
    if (history_.coarse(band)) return in_coarse_bands_ ? stretch.all() : 0;
    return runs_(history_.ruler(band, stretch)) & stretch.all();
  }

 private:
  const History& history_;
  RunsInCells runs_;
  const bool in_coarse_bands_;
};

History::Field::Field(const Geometry& geometry, const Windows& cells, size_t coarse_size)
    : frame(geometry, geometry.rows),
      coarse(geometry.rows * coarse_size * sizeof(int16_t)),
      outcomes(geometry.rows, {Tiles(cells.all(), geometry.bands.size())}) {
  frame.touch();
  coarse.touch();
}

History::History(Bytes header_bytes, const Header& header, const Geometry& geometry, const Kernels& kernels,
                 int period)
    : header_(header),
      geometry_(geometry),
      kernels_(kernels),
      period_(std::max(period, 1)),
      cells_(header),
      header_bytes_(header_bytes.begin(), header_bytes.end()) {
  if (!Windows::suit(header) || header.levels_x < kProbedLevel)
    throw std::invalid_argument("the encoder does not support temporal coding with this header");
  refresh_.due.resize(geometry.bands.size());
  const size_t table = 6 + 2 * refresh_.due.size();
  if (!header.refresh.due.empty() && read_big_endian(&header_bytes_[header_bytes_.size() - table], 2) != kTPC)
    throw std::invalid_argument("the refresh pattern must end the header");
  coarse_bands_ =
      std::ranges::count_if(geometry.bands, [](Band band) { return band.level_x >= kProbedLevel; });
  coarse_size_ = geometry.whole_row.parts[coarse_bands_].first_unit * kUnitSize;
  for (const Band& band : geometry.bands) scales_.push_back(band_scale(header, band));
  fields_[0] = std::make_unique<Field>(geometry, cells_, coarse_size_);
}

Ruler History::ruler(int band, const Stretch& stretch) const {
  return {scales_[band] + kUnitScale, stretch.first};
}

void History::begin_picture(const Planes& planes) {
  if (!fields_[next_field_]) fields_[next_field_] = std::make_unique<Field>(geometry_, cells_, coarse_size_);
  field_ = fields_[next_field_].get();
  const bool whole = field_->frame.begin_picture();
  const unsigned starts = fresh_starts_;
  fresh_ = std::exchange(field_->fresh_starts, starts) != starts || !whole || period_ == 1;
  field_->pictures = fresh_ ? 0 : field_->pictures + 1;
  due_cells_ = 0;
  for (int b = 0; b < std::ssize(refresh_.due); ++b) {
    refresh_.due[b] = due(b);
    for_each_stretch(geometry_.whole_row.parts[b], 0, [&](const Stretch& stretch) {
      if (!coarse(b))
        due_cells_ |= overlapping(stretch.due(refresh_.due[b]), ruler(b, stretch), cells_.ruler());
    });
  }
  if (header_.refresh.due.empty()) return;
  refresh_.refresh_fineness = looks_like_a_cut(planes[0].row(0)) || fresh_ ? 0 : refresh_fineness();
  write_refresh();
}

// Finer refreshes do a new scene only harm, and the header must say before more of it than this is known.
bool History::looks_like_a_cut(const uint8_t* top_line) {
  const int size = header_.width * header_.sample_size();
  std::vector<uint8_t>& before = field_->top_line;
  before.resize(size);
  int same = 0;
  for (int at = 0; at + kUnitSize <= size; at += kUnitSize)
    same += std::equal(top_line + at, top_line + at + kUnitSize, &before[at]) * kUnitSize;
  std::copy_n(top_line, size, before.begin());
  return same * kLeastStillShare < size;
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

// A line's runs take turns, spread evenly over the period. The bands of a level go together, so that few
// tiles must wake for them.
Refresh::Due History::due(int band) const {
  const int runs = geometry_.precinct(0, 0).parts[band].units;
  const bool singly = runs <= std::min(period_, kMostRuns - 1);
  const int log_period = singly
                             ? kLongestLogPeriod
                             : std::clamp<int>(std::bit_width(unsigned(period_)) - 1, 1, kLongestLogPeriod);
  const int turns = singly ? runs : 1 << log_period;
  const int64_t time = (field_->pictures + geometry_.bands[band].level_x * 7) % period_;
  const int turn = (time * turns + period_ - 1) / period_;
  const bool idle = (turn == turns || int64_t{turn} * period_ / turns != time) && runs < kMostRuns;
  return idle ? Refresh::Due{kMostRuns - 1, kLongestLogPeriod} : Refresh::Due{turn % turns, log_period};
}

void History::write_refresh() {
  uint8_t* out = &header_bytes_[header_bytes_.size() - 2 * refresh_.due.size() - 1];
  *out++ = refresh_.refresh_fineness;
  for (const Refresh::Due due : refresh_.due) *out++ = due.phase, *out++ = due.log_period;
}

const Tiles& History::survey(int row, const Prints* prints) {
  Tiles& tiles = field_->outcomes[row].tiles;
  tiles.survey(prints, due_cells_, refresh_.refresh_fineness * geometry_.bands.size(), fresh_);
  return tiles;
}

void History::prefetch(int row, int part, int parts) const {
  const Tiles& tiles = field_->outcomes[row].tiles;
  if (part == 0) {
    field_->frame.prefetch_state(row + 1);
    prefetch_bytes(&field_->outcomes[row] + 1, sizeof(Outcome));
    if (tiles.wants_prints())
      prefetch_bytes(field_->coarse.as<int16_t>() + row * coarse_size_, 2 * coarse_size_);
  }
  const FrameBuffer::Slot& memory = field_->frame.at(row, 0);
  const Precinct& layout = geometry_.precinct(row, 0);
  CellRuns likely(*this, tiles.awake() | whole_tiles(due_cells_), true);
  for (int b = part; b < worked_bands(tiles); b += parts) {
    for_each_stretch(layout.parts[b], [&](const Stretch& stretch) {
      prefetch_units(&memory.values[stretch.unit * kUnitSize],
                     memory.stored[stretch.word] & likely(b, stretch));
    });
  }
}

int History::worked_bands(const Tiles& tiles) const {
  return tiles.moving() == cells_.all() ? coarse_bands_ : geometry_.bands.size();
}

// In tiles that rest, the fine bands have no difference to send, and the coarse bands are as they were.
void History::complete(int row, int16_t* coefficients) const {
  const Tiles& tiles = field_->outcomes[row].tiles;
  if (!tiles.has_prints()) return;
  int16_t* const kept = field_->coarse.as<int16_t>() + row * coarse_size_;
  const Precinct& layout = geometry_.precinct(row, 0);
  for (int b = 0; b < std::ssize(layout.parts) && tiles.awake() != cells_.all(); ++b) {
    const BandPart& part = layout.parts[b];
    for (int line = 0; line < part.lines; ++line) {
      const int at = part.unit(line) * kUnitSize;
      cells_.for_each_part(~tiles.awake(), part.width, scales_[b], [&](int x, int count) {
        coarse(b) ? std::copy_n(kept + at + x, count, coefficients + at + x)
                  : std::fill_n(coefficients + at + x, count, 0);
      });
    }
  }
  if (tiles.awake()) std::copy_n(coefficients, coarse_size_, kept);
}

void History::subtract(int row, int16_t* coefficients, Runs& runs) {
  complete(row, coefficients);
  Outcome& outcome = field_->outcomes[row];
  CellRuns awake(*this, outcome.tiles.awake(), true), moving(*this, outcome.tiles.moving(), false);
  Probe probe;
  outcome.predicted_units = 0;
  const int worked = fresh_ ? 0 : worked_bands(outcome.tiles);
  // What is not remembered cannot be predicted.
  std::ranges::fill(runs.modes, kAllIntra);
  std::ranges::fill(runs.asking, 0);
  for (int b = worked; b < std::ssize(runs.modes) && refresh_.refresh_fineness; ++b)
    subtract_band(row, b, coefficients, awake, runs);
  for (int b = 0; b < worked; ++b) {
    choose_mode(row, b, coefficients, awake, probe, runs);
    for_each_stretch(geometry_.precinct(row, 0).parts[b], [&](const Stretch& stretch) {
      const uint64_t predicted = runs.asking[stretch.word] & ~moving(b, stretch);
      if (predicted)
        outcome.predicted_units += predicted == stretch.all() ? stretch.count : std::popcount(predicted);
    });
    subtract_band(row, b, coefficients, awake, runs);
  }
  outcome.tiles.judge_motion(probe);
}

void History::choose_mode(int row, int band, const int16_t* coefficients, CellRuns& awake, Probe& probe,
                          Runs& runs) const {
  const FrameBuffer::Slot& memory = field_->frame.at(row, 0);
  const BandPart& part = geometry_.precinct(row, 0).parts[band];
  // What lies well below the quantiser's step costs neither bits nor much error.
  const Quantisation expected(field_->outcomes[row].level, runs.modes.size());
  const int step = 1 << truncation(header_.weights[band], expected.q, expected.r);
  const int floor = std::clamp(step / 8, 1, kMostDifference / 4), decisive = -kNeverPredict;
  const bool probed = geometry_.bands[band].level_x == kProbedLevel && geometry_.bands[band].high_x;
  int won = 0, lost = 0;
  for_each_stretch(part, [&](const Stretch& stretch) {
    const uint64_t stored = memory.stored[stretch.word], unknown = memory.doubtful[stretch.word];
    const uint64_t compared = stored & awake(band, stretch);
    const int at = stretch.unit * kUnitSize;
    int16_t each[64];
    const Gains gains =
        compared ? kernels_.prediction_gains(coefficients + at, &memory.values[at], compared, floor, each)
                 : Gains{};
    won += gains.won + (stored != compared) * decisive;
    lost += gains.lost + (unknown != 0) * decisive;
    runs.asking[stretch.word] = stretch.all() & ~gains.losers & ~unknown;
    for_each_bit(probed ? compared : 0, [&](int run) {
      probe.add(overlapping(uint64_t{1} << run, ruler(band, stretch), cells_.ruler()), each[run]);
    });
  });
  const int flags = std::min(part.lines * part.units * kFlagCost, decisive - 1);
  const TemporalMode mode = std::min(won, lost) > flags ? kFlagged : won >= lost ? kAllAsk : kAllIntra;
  runs.modes[band] = mode;
  for_each_stretch(part, [&](const Stretch& stretch) {
    if (mode != kFlagged) runs.asking[stretch.word] = mode == kAllAsk ? stretch.all() : 0;
  });
}

uint64_t History::refreshed(int band, const Stretch& stretch, const Runs& runs) const {
  return runs.asking[stretch.word] & stretch.due(refresh_.due[band]);
}

void History::subtract_band(int row, int band, int16_t* coefficients, CellRuns& awake, Runs& runs) const {
  const FrameBuffer::Slot& memory = field_->frame.at(row, 0);
  const int shift = refresh_.refresh_fineness;
  for_each_stretch(geometry_.precinct(row, 0).parts[band], [&](const Stretch& stretch) {
    const uint64_t due = refreshed(band, stretch, runs), worked = awake(band, stretch) & ~due;
    const uint64_t predicted = worked & runs.asking[stretch.word] & memory.stored[stretch.word];
    const int at = stretch.unit * kUnitSize;
    if (predicted) kernels_.subtract_memory({coefficients + at, &memory.values[at], predicted, shift, true});
    if (shift) kernels_.subtract_memory({coefficients + at, nullptr, worked & ~predicted, shift, false});
    // Without a pattern in the header, a run is refreshed by not asking for prediction.
    if (due && header_.refresh.due.empty()) runs.asking[stretch.word] &= ~due, runs.modes[band] = kFlagged;
  });
}

void History::remember(const PrecinctData& written, int level) {
  FrameBuffer::Slot& memory = field_->frame.at(written.row, 0);
  Outcome& outcome = field_->outcomes[written.row];
  const int bands = geometry_.bands.size(), shift = refresh_.refresh_fineness;
  const Quantisation quantisation(level, bands);
  CellRuns moving(*this, outcome.tiles.moving(), false);
  const int worked_end = worked_bands(outcome.tiles);
  if (worked_end < bands) {
    const int first = written.layout->parts[worked_end].first_word;
    std::fill(memory.stored.begin() + first, memory.stored.end(), 0);
    std::fill(memory.doubtful.begin() + first, memory.doubtful.end(), ~uint64_t{0});
  }
  for (int b = 0; b < worked_end; ++b) {
    const int dropped = truncation(header_.weights[b], quantisation.q, quantisation.r);
    for_each_stretch(written.layout->parts[b], [&](const Stretch& stretch) {
      const uint8_t* const counts = written.counts + stretch.unit * kUnitGroups;
      int16_t* const values = &memory.values[stretch.unit * kUnitSize];
      uint64_t& stored = memory.stored[stretch.word];
      const uint64_t due = refreshed(b, stretch, *written.runs);
      const uint64_t lasting = stored & written.runs->asking[stretch.word] & ~due;
      const uint64_t coded = kernels_.coded_units(counts, stretch.count, dropped);
      const uint64_t unknown = (coded | lasting) & moving(b, stretch), worked = coded & ~unknown;
      const auto keep = [&](uint64_t units, int by, bool adds) {
        if (!units) return;
        kernels_.remember_quantised(
            {written.coefficients + stretch.unit * kUnitSize, values, units, by, adds, dropped}, counts,
            header_.uniform);
      };
      keep(worked & lasting, shift, true);
      keep(worked & ~lasting & ~due, shift, false);
      keep(worked & due, 0, false);
      stored = (coded | lasting) & ~unknown;
      memory.doubtful[stretch.word] = unknown;
    });
  }
  memory.renewed = true;
  outcome.level = level ? level + shift * bands : 0;
  outcome.tiles.note_level(level, shift * bands);
}

}  // namespace xs
