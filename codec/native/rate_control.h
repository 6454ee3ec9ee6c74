// Chooses each precinct's level. The least squared error wants one level throughout, so the level changes
// only as much as the schedule forces it to.
#pragma once

#include "codec/native/generation.h"
#include "codec/native/rate_model.h"
#include "codec/native/schedule.h"
#include "codec/native/shaper.h"

namespace xs {

// All arithmetic is in integers, so that every machine makes the same choices.
class RateControl {
 public:
  // The last `kept` precincts added stay in view.
  RateControl(const Header& header, const Geometry& geometry, const Kernels& kernels,
              const Schedule& schedule, const EncoderOptions& options, int kept);

  void add(int index, const PrecinctData& precinct) { model(index).reset(precinct); }
  const PrecinctData& precinct(int index) { return model(index).precinct(); }

  // Forgets the past. `end` is the first precinct of the segment after.
  void start_segment(int end);

  // Leaves precinct `index`, which follows `offset` bytes, as the writer's last attempt, having looked at
  // the precincts before `seen`. Returns its size, padding included.
  size_t code(int index, int seen, int64_t offset, PrecinctWriter& writer);
  // With temporal coding: that precinct as the writer got it, and its level.
  const PrecinctData& quantised() const { return quantised_; }
  int level() const { return level_; }

 private:
  RateModel& model(int index) { return models_[index % models_.size()]; }
  int& correction(int index);
  int64_t size_at(int index, int level, int factor);
  template <typename Test>
  int finest_level(int from, Test fits) const;
  int plan(int index, int seen, int64_t offset);
  void calibrate(int index, int level, size_t size);

  const Header& header_;
  const Kernels& kernels_;
  const Schedule& schedule_;
  const bool thorough_;
  Shaper shaper_;
  Recogniser recogniser_;
  const int bands_, coarsest_;
  std::vector<RateModel> models_;
  PrecinctData quantised_{};
  int level_ = 0;
  int end_ = 0;
  int last_level_ = 0;
  int64_t usual_level_ = 0;           // in 1/kUnity; negative at the start of a segment
  std::array<int, 2> corrections_{};  // true size over estimate, in 1/kUnity: inside a slice, and at its top
};

}  // namespace xs
