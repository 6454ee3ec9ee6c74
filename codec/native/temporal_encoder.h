// The encoder's side of temporal differential coding: what to predict, and what to refresh.
#pragma once

#include <atomic>
#include <memory>

#include "codec/native/frame_buffer.h"
#include "codec/native/precinct_writer.h"

namespace xs {

// What an encoder carries from picture to picture. Its threads share it, each keeping to its own precincts.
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

  // Replaces the coefficients of the runs that are worth predicting by their differences, and fills `runs`.
  void subtract(const PrecinctData& precinct, Runs& runs, std::span<int16_t> scratch);
  // Remembers what a decoder will, from the precinct as it was quantised. Spoils its coefficients.
  void remember(const PrecinctData& quantised, int level);

 private:
  struct Outcome {
    int level = 0;  // with the scaling of differences taken into account
    int predicted_units = 0;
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
  Outcome& outcome(const PrecinctData& precinct) const {
    return field_->outcomes[precinct.row * geometry_.columns + precinct.column];
  }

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
