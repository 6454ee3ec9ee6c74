// Frames of one size from a file or a pipe, whose rows can be used as soon as they are there.
#pragma once

#include <condition_variable>
#include <memory>

#include "gateway/native/lines.h"
#include "gateway/native/mutex.h"
#include "gateway/native/worker.h"

namespace gateway {

class RowReader {
 public:
  struct Outcome {
    bool ended = false;
    int error = 0;     // errno
    size_t spare = 0;  // bytes after the last whole frame
  };

  // Takes a copy of the descriptor. Only a file can loop.
  RowReader(int descriptor, size_t row_bytes, int rows, bool loop, std::shared_ptr<ThreadGroup> threads);
  ~RowReader();

  // For when no other thread uses it any more.
  void close();

  bool is_file() const { return is_file_; }

  // Waits until the frame has `rows` rows, and returns how many it has. At the deadline or the end that is
  // fewer.
  int wait(int rows, Nanos deadline);

  // Rows that are there. They last until the next call. Null if the file has become shorter.
  const uint8_t* rows(int first, int count);

  void next_frame();

  // Of a pipe: when the frame's first bytes came, and whether it has had to wait for us since the last call.
  Nanos arrival() const;
  Nanos completion() const;  // when its last bytes came
  bool held_up();

  Outcome outcome() const;

 private:
  static constexpr size_t kRingFrames = 8, kRingBytes = size_t{256} << 20;

  void read_pipe();

  int file_;
  const size_t row_bytes_, frame_bytes_;
  const bool loop_;
  bool is_file_ = false;
  off_t start_ = 0;
  Buffer scratch_;

  size_t ring_frames_ = 0;
  std::unique_ptr<uint8_t[]> ring_;
  const std::shared_ptr<ThreadGroup> threads_;
  Worker worker_;
  mutable Mutex mutex_;
  std::condition_variable filled_, emptied_;
  std::array<Nanos, kRingFrames> arrivals_{}, completions_{};
  uint64_t frame_ = 0, arrived_ = 0;  // the frame in use, and the bytes that there are
  bool started_ = false, held_up_ = false, closed_ = false;
  Outcome outcome_;
};

}  // namespace gateway
