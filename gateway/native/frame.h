// A received frame, and the pool that its memory comes from.
#pragma once

#include <memory>

#include "gateway/native/lines.h"
#include "gateway/native/mutex.h"

namespace gateway {

// Whether two headers describe the same planes.
bool same_samples(const xs::Header& one, const xs::Header& other);

struct Frame {
  // What came for one picture. `codestream` lies in `segment`, and is empty unless it came whole.
  struct Picture {
    Buffer segment;
    Bytes codestream;
  };

  xs::Header header;  // of one picture
  int fields = 1;
  bool bottom_first = false;
  bool segmented = false;  // both fields had one timestamp
  bool slice_mode = false;
  uint32_t timestamp = 0;
  int64_t index = 0;  // counts lost frames too
  Nanos period = 0;   // as the timestamps have it; 0 until known
  Nanos completed = 0;
  bool damaged = false;
  bool after_gap = false;           // pictures may have been missed since the frame before
  bool recovering = false;          // it is predicted from something that was missed (TDC)
  std::vector<int> damaged_slices;  // a second field's count on from the first's
  Buffer boxes, header_bytes;       // as they last came
  std::array<Picture, 2> pictures;
  xs::Planes planes;  // fields woven; empty if the frame is not decoded

  // Makes room for so many bytes of samples, and touches it, since memory is slow the first time.
  void prepare(size_t size);

  // Makes room for the samples of `header` and `fields`.
  void allocate();
  size_t size() const { return size_; }
  bool same_format(const xs::Header& other, int other_fields) const;

  // The rows of one field, by its place in time.
  xs::Planes picture_planes(int field) const;

  // Fills lines of a picture from an earlier frame, or with grey if there is none of this format.
  void conceal(int field, int begin, int end, const Frame* earlier);

 private:
  std::shared_ptr<uint8_t> samples_;
  size_t size_ = 0;
};

// Frames return to the pool from whichever thread lets go of them last.
class FramePool : public std::enable_shared_from_this<FramePool> {
 public:
  // Gets frames ready for a format that is expected.
  void prepare(size_t sample_bytes);
  std::shared_ptr<Frame> take();

  // Gives back the memory that a slow sink once took. Call it every so often, but not on the receiver's
  // thread.
  void trim();

 private:
  Mutex mutex_;
  std::vector<std::unique_ptr<Frame>> spare_;
  size_t fewest_spare_ = 0;  // since trimmed_
  Nanos trimmed_ = 0;
};

}  // namespace gateway
