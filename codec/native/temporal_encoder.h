// The encoder's side of temporal differential coding: what to predict, and what to refresh.
#pragma once

#include <atomic>
#include <memory>

#include "codec/native/frame_buffer.h"
#include "codec/native/precinct_writer.h"
#include "codec/native/tiles.h"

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

  void begin_picture(const Planes& planes);  // which have at least the first line
  const FrameBuffer* frame_buffer() const { return field_ ? &field_->frame : nullptr; }
  Bytes header_bytes() const { return header_bytes_; }

  // Two different tiles can have one print, so lossless coding does without.
  bool wants_prints(int row) const {
    return header_.codestream_size && (fresh_ || field_->outcomes[row].tiles.wants_prints());
  }
  // Settles which of a row's tiles are awake. `prints` is null if they were not wanted.
  const Tiles& survey(int row, const Prints* prints);
  // Fetches what a row will need into the cache. It should be called a row ahead, for each of `parts`.
  void prefetch(int row, int part, int parts) const;
  // Turns the coefficients, which are true in the tiles that are awake, into what is to be coded: differences
  // in the runs that are worth predicting, which `runs` tells.
  void subtract(int row, int16_t* coefficients, Runs& runs);
  // Remembers what a decoder will, from the precinct as it was written.
  void remember(const PrecinctData& written, int level);

 private:
  struct Outcome {
    Tiles tiles;
    int level = 0;  // with the scaling of differences taken into account
    int predicted_units = 0;
  };
  struct Field {
    Field(const Geometry& geometry, const Windows& cells, size_t coarse_size);
    FrameBuffer frame;
    Pages coarse;  // for each row, the coarse bands as the transform last gave them
    std::vector<Outcome> outcomes;
    std::vector<uint8_t> top_line;
    int64_t pictures = 0;
    unsigned fresh_starts = 0;
  };
  class CellRuns;

  bool looks_like_a_cut(const uint8_t* top_line);
  int refresh_fineness() const;
  Refresh::Due due(int band) const;
  void write_refresh();
  bool coarse(int band) const { return band < coarse_bands_; }
  int worked_bands(const Tiles& tiles) const;  // in a row that moves all over, only the coarse ones
  Ruler ruler(int band, const Stretch& stretch) const;
  void complete(int row, int16_t* coefficients) const;
  void choose_mode(int row, int band, const int16_t* coefficients, CellRuns& awake, Probe& probe,
                   Runs& runs) const;
  void subtract_band(int row, int band, int16_t* coefficients, CellRuns& awake, Runs& runs) const;
  uint64_t refreshed(int band, const Stretch& stretch, const Runs& runs) const;

  static constexpr int kProbedLevel = 3;

  const Header& header_;
  const Geometry& geometry_;
  const Kernels& kernels_;
  const int period_;
  const Windows cells_;
  std::vector<uint8_t> header_bytes_;
  std::vector<int> scales_;  // of the bands
  int coarse_bands_ = 0;
  size_t coarse_size_ = 0;
  std::array<std::unique_ptr<Field>, 2> fields_;
  Field* field_ = nullptr;
  int next_field_ = 0;
  std::atomic<unsigned> fresh_starts_ = 0;
  bool fresh_ = true;
  Refresh refresh_;
  Cells due_cells_ = 0;  // of the fine bands
};

}  // namespace xs
