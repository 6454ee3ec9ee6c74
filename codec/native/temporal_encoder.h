// The encoder's side of temporal differential coding: what to predict, and what to refresh.
#pragma once

#include <atomic>
#include <memory>
#include <utility>

#include "codec/native/frame_buffer.h"
#include "codec/native/precinct_writer.h"

namespace xs {

// What an encoder carries from picture to picture. Its threads share it, each keeping to its own rows.
class History {
 public:
  // Every run is sent whole at least once in any `period` pictures of a field.
  History(Bytes header_bytes, const Header& header, const Geometry& geometry, const Kernels& kernels,
          int period);

  void choose_field(int field) { next_field_ = field; }
  // From any thread: the next picture of each field will need none before it.
  void start_afresh() { ++fresh_starts_; }

  void begin_picture();
  const FrameBuffer* frame_buffer() const { return field_ ? &field_->frame : nullptr; }
  Bytes header_bytes() const { return header_bytes_; }

  // Whether a row's memory is exactly its last coefficients, so that unchanged lines would need no transform.
  bool settled(int row) const { return field_->outcomes[row].settled && !fresh_; }
  // Takes a settled row's fingerprint, if there is one, and returns whether the last picture's was the same.
  bool recognises(int row, std::optional<uint64_t> print) {
    return std::exchange(field_->outcomes[row].print, print) == print && print;
  }

  // Gives what is to be coded: differences in the runs that are worth predicting, which `runs` tells.
  void subtract(int row, const int16_t* coefficients, Runs& runs, std::span<int16_t> scratch, int16_t* out);
  // The same for a row that has not changed.
  void repeat(int row, Runs& runs, int16_t* out);
  // Remembers what a decoder will, from the precinct as it was written.
  void remember(const PrecinctData& written, int level);

 private:
  struct Outcome {
    int level = 0;  // with the scaling of differences taken into account
    int predicted_units = 0;
    int moving_pictures = 0;  // in a row
    bool settled = false;
    std::optional<uint64_t> print;

    // Where everything moves, only the coarse bands are remembered. They show when it stops.
    bool remembers_all() const { return moving_pictures < 2; }
  };
  struct Field {
    explicit Field(const Geometry& geometry)
        : frame(geometry, geometry.rows), outcomes(geometry.rows * geometry.columns) {}
    FrameBuffer frame;
    std::vector<Outcome> outcomes;
    int64_t pictures = 0;
    unsigned fresh_starts = 0;
  };

  int refresh_fineness() const;
  Refresh::Due due(int band) const;
  void write_refresh();
  void choose_refreshes(int band, const BandPart& part, Runs& runs) const;
  bool coarse(int band) const { return geometry_.bands[band].level_x >= kProbedLevel; }

  static constexpr int kProbedLevel = 3;

  const Header& header_;
  const Geometry& geometry_;
  const Kernels& kernels_;
  const int period_;
  std::vector<uint8_t> header_bytes_;
  std::array<std::unique_ptr<Field>, 2> fields_;
  Field* field_ = nullptr;
  int next_field_ = 0;
  std::atomic<unsigned> fresh_starts_ = 0;
  bool fresh_ = true;
  Refresh refresh_;
};

}  // namespace xs
