// The streaming encoder: lines in, bytes out.
#pragma once

#include <memory>

#include "codec/native/header.h"
#include "codec/native/workers.h"

namespace xs {

class FrameBuffer;

// What the encoder is free to choose and the header does not state.
struct EncoderOptions {
  bool thorough = true;    // the `quality` preset
  int lookahead_rows = 0;  // precinct rows always seen beyond the one being coded
  int buffer_lines = 0;    // the width of the band around the constant rate that the bytes stay in
  int threads = 1;         // for follow(), and for a push of a whole picture
  bool visual = false;     // the weights are for the eye, not for the least squared error
  int refresh_period = 1;  // with temporal coding, the pictures of a field in which all is sent whole once
  Enrol enrol = {};
};

// Codes any number of pictures of one format. Not thread-safe; allocates only when it is made.
class Encoder {
 public:
  // `header` starts every codestream; its Lcod sets the size, and 0 means lossless.
  Encoder(Bytes header, const EncoderOptions& options);
  ~Encoder();

  const Header& header() const;

  // Takes the next `count` lines, reading rows lines_taken() onwards of `planes` and keeping no pointer to
  // them. Writes the bytes that are now final to `out` and returns how many. The last line of a picture
  // completes its codestream; the push after that starts the next picture.
  size_t push(const Planes& planes, int count, uint8_t* out);

  // Instead of push(), for a picture that is still arriving: its first `lines` are in `planes`. Codes up to
  // `stint` of them, and returns how many bytes of `codestream` are final. Call it again while behind() or
  // helped(). lines_taken() returns to 0 when the codestream is complete.
  //
  // When the caller falls behind the raster, other threads take the segments that follow its own and work
  // on between the calls, so they add less than a segment of delay. The lines must stay where they are
  // while behind(), and with several threads or if `lasting` until the picture is complete.
  size_t follow(const Planes& planes, int lines, uint8_t* codestream, int stint, bool lasting = false);
  bool behind() const;  // lines wait for the caller
  bool helped() const;  // other threads are at work

  // For temporal coding (TDC). Between pictures: the next is predicted from the last of this field, 0 or 1.
  void choose_field(int field);
  // From any thread: the next picture of each field will need none before it.
  void start_afresh();
  const FrameBuffer* frame_buffer() const;  // of the last picture; null without temporal coding

  // Abandons the picture in progress.
  void reset();

  // The most bytes that the next push of `count` lines can write, and that a whole picture can take.
  size_t max_output(int count) const;
  size_t capacity() const;

  int lines_taken() const;  // 0 between pictures

  // For the picture last pushed to: the offset from SOC of the end of each finished slice (EOC not
  // included), and whether a sample was above the depth. The high bits of such a sample are ignored.
  std::span<const size_t> slice_ends() const;
  bool saw_excess_bits() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace xs
