#include "codec/native/rate_control.h"

namespace xs {
namespace {

constexpr int kUnity = 4096;
constexpr int kHorizon = 4;            // precincts beyond those seen, in which a debt should be repaid
constexpr int kRepayment = 16;         // precincts that repay a debt of one precinct's bytes
constexpr int kMemory = 32;            // precincts that make up the usual level
constexpr int kCalibrationMemory = 3;  // precincts that make up the correction of the estimates

}  // namespace

RateControl::RateControl(const Header& header, const Geometry& geometry, const Kernels& kernels,
                         const Schedule& schedule, const EncoderOptions& options, int kept)
    : header_(header),
      kernels_(kernels),
      schedule_(schedule),
      thorough_(options.thorough),
      shaper_(header, geometry, kernels, options),
      recogniser_(header, kernels),
      bands_(header.weights.size()),
      coarsest_(RateModel::coarsest_level(header)),
      models_(kept, RateModel(header, kernels)) {}

void RateControl::start_segment(int end) {
  end_ = end;
  shaper_.forget();
  recogniser_.restart();
  last_level_ = 7 * bands_;
  usual_level_ = -1;
  corrections_ = {kUnity, kUnity};
}

int& RateControl::correction(int index) {
  return corrections_[precinct(index).row % header_.slice_rows == 0];
}

int64_t RateControl::size_at(int index, int level, int factor) {
  return precinct(index).smallest() + int64_t{model(index).estimate(level)} * factor / (16 * kUnity);
}

// The lowest level that fits, or the coarsest if none does. Searches outwards, so that few bands are priced.
template <typename Test>
int RateControl::finest_level(int from, Test fits) const {
  int fails = -1, passes = coarsest_, stride = 2;
  for (int level = from; passes - fails > 1; stride = std::min(2 * stride, bands_)) {
    level = std::clamp(level, fails + 1, passes - 1);
    (fits(level) ? passes : fails) = level;
    level = fails < 0 ? passes - stride : passes == coarsest_ ? fails + stride : (fails + passes) / 2;
  }
  return passes;
}

int RateControl::plan(int index, int seen, int64_t offset) {
  int last = seen - 1, last_padded = -1;
  // Where the precincts up to `last` end at one level; past any bound if one of them is late.
  const auto end_at = [&](int level) {
    int64_t end = offset;
    last_padded = -1;
    for (int i = index; i <= last; ++i) {
      end += schedule_[i].prefix + size_at(i, level, correction(i));
      if (end > schedule_[i].latest) return INT64_MAX;
      if (end < schedule_[i].earliest && i < last) last_padded = i;
      end = std::max(end, schedule_[i].earliest);
    }
    return end;
  };
  // Rows not seen yet are taken to be like the recent ones: they break even at the usual level, and each Q
  // above it would save about a third of their bytes.
  const Schedule::Bounds& bounds = schedule_[last];
  const int64_t share = bounds.ideal - (last ? schedule_[last - 1].ideal : 0);
  const int left = end_ - seen;
  const int64_t per_q = usual_level_ < 0 ? 0 : share * std::min(left, kHorizon) / 3;
  // The segment ends with no debt, and repaying one in a hurry would leave a coarse stripe there.
  const int64_t most_owed = share * left / kRepayment;
  int level = finest_level(last_level_, [&](int trial) {
    const int64_t owed = per_q * (int64_t{trial} * kUnity - usual_level_) / (bands_ * kUnity);
    return end_at(trial) <= std::max(bounds.ideal + std::min(owed, most_owed), bounds.earliest);
  });
  if (usual_level_ < 0) usual_level_ = level * kUnity;
  // Coarse precincts hold most of the error, so they count double.
  usual_level_ += (level * kUnity - usual_level_) / (level * kUnity > usual_level_ ? kMemory / 2 : kMemory);
  last_level_ = level;
  // Bytes that would be padding further on cannot be saved up, so the precincts before that may spend them.
  for (end_at(level); last_padded >= 0; end_at(level)) {
    last = last_padded;
    level = finest_level(level, [&](int trial) { return end_at(trial) <= schedule_[last].earliest; });
  }
  return level;
}

void RateControl::calibrate(int index, int level, size_t size) {
  const int64_t estimate = model(index).estimate(level);
  const int64_t actual = (size - precinct(index).smallest()) * 16 * kUnity;
  // A nearly empty precinct says little, so each counts by its size against an ordinary one.
  const int64_t ordinary = 16 * (schedule_[index].ideal - (index ? schedule_[index - 1].ideal : 0));
  int& factor = correction(index);
  factor += (actual - estimate * factor) / (estimate + kCalibrationMemory * ordinary);
  factor = std::clamp(factor, kUnity / 4, 2 * kUnity);
}

size_t RateControl::code(int index, int seen, int64_t offset, PrecinctWriter& writer) {
  const Schedule::Bounds& bounds = schedule_[index];
  const int64_t least = bounds.earliest - offset - bounds.prefix,
                most = bounds.latest - offset - bounds.prefix;
  const int64_t smallest = precinct(index).smallest();
  int level = plan(index, seen, offset);
  // Quantising a decoded picture at any level but the one it had adds error, even at a finer one.
  const std::optional<int> earlier =
      header_.temporal ? std::nullopt : recogniser_.earlier_level(precinct(index), level);
  // With a long view to the end, a plan for a coarser level means a debt, which the last precinct would pay.
  const bool in_debt = earlier && seen == end_ && seen - index > kMemory / 2 && level > *earlier + bands_ / 8;
  if (earlier && !in_debt) {
    for (const bool faithful : {true, false}) {
      const int64_t size = writer.attempt(
          faithful ? shaper_.faithful(precinct(index), *earlier) : shaper_.thrifty(precinct(index), *earlier),
          *earlier);
      if (size > most) continue;
      calibrate(index, *earlier, size);
      shaper_.commit(precinct(index).column);
      return std::max(size, least);
    }
  }
  // The estimate is trusted unless the true size breaks a bound. Then the error is known, and we aim again.
  int too_fine = -1, fitting = coarsest_ + 1;
  for (;;) {
    // What temporal coding remembers exactly must not be disturbed by the errors above it.
    const bool shapes = thorough_ && (level > 0 || !header_.temporal);
    quantised_ = shapes ? shaper_.thrifty(precinct(index), level) : precinct(index);
    const int64_t size = writer.attempt(quantised_, level_ = level);
    (size > most || size == PrecinctWriter::kUnfit ? too_fine : fitting) = level;
    int next = level + std::max(bands_ / 4, 1);
    if (size != PrecinctWriter::kUnfit) {
      const int factor =
          std::clamp<int64_t>((size - smallest) * 16 * kUnity / std::max(model(index).estimate(level), 1),
                              kUnity / 8, 8 * kUnity);
      const int64_t aim = size > most ? most : least;
      next = size > most || size < least
                 ? finest_level(
                       level, [&](int trial) { return size_at(index, trial, factor) <= aim; })
                 : level;
    }
    next = std::min({std::max(next, too_fine + 1), fitting, coarsest_});
    if (next == level) {
      if (size > most) throw std::logic_error("an empty precinct does not fit the schedule");
      calibrate(index, level, size);
      shaper_.commit(precinct(index).column);
      return std::max(size, least);
    }
    level = next;
  }
}

}  // namespace xs
