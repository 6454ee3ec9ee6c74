// Pictures that are made from a frame buffer, so that a TDC stream can be cut and mended without coding it
// again.
#pragma once

#include "codec/native/frame_buffer.h"

namespace xs {

// `header_bytes` are those of the stream's last picture. The results state no sublevel, since they may be
// large.

// A picture that needs none before it, and leaves a decoder's frame buffer exactly as `frame` is.
std::vector<uint8_t> whole_picture(Bytes header_bytes, const FrameBuffer& frame);

// A picture that changes nothing.
std::vector<uint8_t> unchanged_picture(Bytes header_bytes);

// The coarse bands of a frame buffer, enough for a picture about 480 samples wide. Quick to take.
class Sketch {
 public:
  Sketch(Bytes header_bytes, const Header& header, const FrameBuffer& frame);
  std::vector<uint8_t> picture() const;  // one that needs none before it

 private:
  std::vector<uint8_t> header_bytes_;
  size_t stride_ = 0;
  int columns_ = 0;
  std::vector<int16_t> values_;
};

// Whether any precinct of the codestream may ask for prediction.
bool may_predict(const Header& header, Bytes codestream);

}  // namespace xs
