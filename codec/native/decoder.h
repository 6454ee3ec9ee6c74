// The streaming decoder: bytes in, lines out.
#pragma once

#include <memory>

#include "codec/native/header.h"
#include "codec/native/workers.h"

namespace xs {

struct DecoderOptions {
  int reduction = 0;  // 1 decodes at half size and 2 at quarter size
  int threads = 1;    // they share the slices of a feed that holds several
  // Lines spoilt by a loss are left as the output holds them; otherwise they fade to grey.
  bool keep_damaged_lines = true;
  Enrol enrol = {};
  bool makes_samples = true;  // otherwise it only keeps the frame buffers
};

class FrameBuffer;

struct LineRange {
  int begin, end;
};

// Decodes any number of pictures, of any formats. Not thread-safe; allocates only when the format changes.
class Decoder {
 public:
  explicit Decoder(const DecoderOptions& options = {});
  ~Decoder();

  // Starts a picture, abandoning any in progress. Bytes are then fed from header.header_size onwards.
  // With temporal coding (TDC), a picture is predicted from the last with the same `field`, 0 or 1.
  void begin(const Header& header, const Planes& output, int field = 0);

  // Says that pictures were missed, so that what is remembered of either field may be wrong.
  void missed_pictures();
  // Whether the picture just ended differs from its encoder's because of what was missed or lost, in it or
  // before.
  bool recovering() const;
  FrameBuffer* frame_buffer() const;  // of the last picture, if it is TDC
  const Header& header() const;       // of the last picture
  bool in_temporal_slice() const;

  // Sends the lines still to come somewhere else.
  void set_output(const Planes& output);

  // Decodes the whole slice headers, precincts and EOC at the start of `data`, and returns the bytes used:
  // offer the rest again with more behind it. Throws CodestreamError, after which skip_to_slice() goes on.
  size_t feed(Bytes data);

  // Gives up on all before `slice`, whose header is the next thing to feed; header.slice_count() gives up on
  // the rest of the picture. `offset` is that slice's place in the codestream, if known, for errors.
  void skip_to_slice(int slice, size_t offset = 0);

  int next_slice() const;           // the slice in progress, or the next one between slices
  int lines_ready() const;          // output lines that are final, from the top
  int rows_ready(int plane) const;  // the same in rows of one plane
  bool finished() const;            // EOC was read, or the rest was given up

  // What was given up in this picture, and the output lines that this spoils.
  std::span<const int> damaged_slices() const;
  std::span<const LineRange> damaged_lines() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace xs
