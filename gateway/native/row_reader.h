// Frames of one size, whose rows can be used as soon as they are there.
#pragma once

#include <condition_variable>
#include <deque>
#include <memory>

#include "gateway/native/lines.h"
#include "gateway/native/mutex.h"
#include "gateway/native/worker.h"

namespace gateway {

class RowReader {
 public:
  static constexpr int kNoPipe = -1;
  static constexpr size_t kQueueLength = 4;

  struct Outcome {
    bool ended = false;
    int error = 0;     // errno
    size_t spare = 0;  // bytes after the last whole frame
  };

  // What there is of the frame in use.
  struct Rows {
    const uint8_t* data = nullptr;
    int count = 0;
    Nanos arrival = 0, completion = 0;  // of a pipe's first bytes and its last
    bool held_up = false;               // the pipe has no pace of its own, and waits for us
    bool ended = false;                 // no more will come
  };

  // Reads a copy of the descriptor on a thread of its own. With kNoPipe, frames come from push().
  RowReader(int pipe, size_t row_bytes, int rows, std::shared_ptr<ThreadGroup> threads);
  ~RowReader();

  bool has_pipe() const { return has_pipe_; }

  // Waits for room, and returns false once closed. The frame must last until kQueueLength more are pushed.
  bool push(Bytes frame);

  // No more frames come.
  void close();

  // Waits until the frame has `rows` rows. At the deadline or the end it has fewer.
  Rows wait(int rows, Nanos deadline);
  void next_frame();

  Outcome outcome() const;

 private:
  struct Block {
    std::unique_ptr<uint8_t[]> memory;
    const uint8_t* data = nullptr;
    size_t size = 0;  // so far
    Nanos arrival = 0, completion = 0;
  };

  void read_pipe();
  Block* block_to_fill(Lock& lock);

  const bool has_pipe_;
  int pipe_;
  const size_t row_bytes_, frame_bytes_;
  const std::shared_ptr<ThreadGroup> threads_;
  Worker worker_;

  mutable Mutex mutex_;
  std::condition_variable filled_, emptied_;
  std::deque<Block> blocks_;  // the first is in use
  std::vector<std::unique_ptr<uint8_t[]>> spare_;
  bool started_ = false, has_no_pace_ = false;
  Outcome outcome_;
};

}  // namespace gateway
