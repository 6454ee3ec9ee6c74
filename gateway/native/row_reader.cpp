#include "gateway/native/row_reader.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <system_error>
#include <utility>

namespace gateway {
namespace {

constexpr int kPipeBytes = 256 << 10;   // few wake-ups, yet within a core's cache
constexpr int kPollMilliseconds = 100;  // how soon the thread sees that it should end

// A live source that has been held up gives its frames in a burst, which is told from a source without a pace
// only by its ending. So far more is read ahead until the source has shown itself to be of that kind.
constexpr size_t kBurstFrames = 32, kBurstBytes = size_t{256} << 20;

}  // namespace

RowReader::RowReader(int pipe, size_t row_bytes, int rows, std::shared_ptr<ThreadGroup> threads)
    : has_pipe_(pipe != kNoPipe),
      pipe_(has_pipe_ ? fcntl(pipe, F_DUPFD_CLOEXEC, 3) : kNoPipe),
      row_bytes_(row_bytes),
      frame_bytes_(row_bytes * rows),
      threads_(std::move(threads)) {
  if (has_pipe_ && pipe_ < 0) throw std::system_error(errno, std::generic_category());
  if (has_pipe_) fcntl(pipe_, F_SETPIPE_SZ, kPipeBytes);
}

RowReader::~RowReader() { close(); }

void RowReader::close() {
  Lock lock(mutex_);
  outcome_.ended = started_ = true;
  emptied_.notify_all();
  filled_.notify_all();
  lock.unlock();
  worker_.wait();
  lock.lock();
  if (pipe_ >= 0) ::close(std::exchange(pipe_, kNoPipe));
}

bool RowReader::push(Bytes frame) {
  if (has_pipe_ || frame.size() != frame_bytes_) throw std::invalid_argument("the frame has another size");
  Lock lock(mutex_);
  emptied_.wait(lock, [&] { return outcome_.ended || blocks_.size() < kQueueLength; });
  if (outcome_.ended) return false;
  blocks_.push_back({nullptr, frame.data(), frame.size()});
  filled_.notify_one();
  return true;
}

// Waits for room. Null once closed.
RowReader::Block* RowReader::block_to_fill(Lock& lock) {
  if (!blocks_.empty() && blocks_.back().size < frame_bytes_)
    return outcome_.ended ? nullptr : &blocks_.back();
  if (blocks_.size() <= 1) has_no_pace_ = false;
  if (blocks_.size() >= std::clamp(kBurstBytes / frame_bytes_, kQueueLength, kBurstFrames))
    has_no_pace_ = true;
  while (!outcome_.ended && has_no_pace_ && blocks_.size() >= kQueueLength) emptied_.wait(lock);
  if (outcome_.ended) return nullptr;
  Block block;
  if (!spare_.empty()) {
    block.memory = std::move(spare_.back());
    spare_.pop_back();
  }
  auto needless = spare_.size() > kQueueLength ? std::exchange(spare_, {}) : decltype(spare_)();
  lock.unlock();
  needless.clear();
  if (!block.memory) block.memory = std::make_unique_for_overwrite<uint8_t[]>(frame_bytes_);
  block.data = block.memory.get();
  lock.lock();
  return &blocks_.emplace_back(std::move(block));
}

void RowReader::read_pipe() {
  Lock lock(mutex_);
  while (Block* block = block_to_fill(lock)) {
    lock.unlock();
    pollfd wanted{pipe_, POLLIN, 0};
    const bool readable = poll(&wanted, 1, kPollMilliseconds) > 0;
    const Nanos time = transport::now();
    const ssize_t count =
        readable ? read(pipe_, &block->memory[block->size], frame_bytes_ - block->size) : -1;
    const int error = readable && count < 0 && errno != EINTR && errno != EAGAIN ? errno : 0;
    lock.lock();
    if (count == 0 || error) {
      outcome_ = {true, error, block->size};
    } else if (count > 0) {
      if (block->size == 0) block->arrival = time;
      block->completion = time;
      block->size += count;
    }
    filled_.notify_one();
  }
}

RowReader::Rows RowReader::wait(int rows, Nanos deadline) {
  Lock lock(mutex_);
  // Not sooner, or what piled up while the link was being opened would have to be made up for.
  if (has_pipe_ && !std::exchange(started_, true))
    worker_.start(*threads_, "xsgate-read", 1, [this] { read_pipe(); });
  const auto enough = [&] {
    return outcome_.ended || (!blocks_.empty() && blocks_.front().size >= rows * row_bytes_);
  };
  if (!enough()) {
    const Nanos patience = std::min(deadline - transport::now(), transport::kSecond);
    if (patience > 0) filled_.wait_for(lock, std::chrono::nanoseconds(patience), enough);
  }
  if (blocks_.empty()) return {.ended = outcome_.ended};
  const Block& block = blocks_.front();
  return {block.data,    static_cast<int>(block.size / row_bytes_),
          block.arrival, block.completion,
          has_no_pace_,  outcome_.ended};
}

void RowReader::next_frame() {
  std::lock_guard lock(mutex_);
  if (blocks_.front().memory) spare_.push_back(std::move(blocks_.front().memory));
  blocks_.pop_front();
  emptied_.notify_one();
}

RowReader::Outcome RowReader::outcome() const {
  std::lock_guard lock(mutex_);
  return outcome_;
}

}  // namespace gateway
