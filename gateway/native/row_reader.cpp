#include "gateway/native/row_reader.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <system_error>
#include <utility>

namespace gateway {
namespace {

constexpr int kPipeBytes = 1 << 20;     // the most that needs no privilege
constexpr int kPollMilliseconds = 100;  // how soon the thread sees that it should end

}  // namespace

RowReader::RowReader(int descriptor, size_t row_bytes, int rows, bool loop,
                     std::shared_ptr<ThreadGroup> threads)
    : file_(fcntl(descriptor, F_DUPFD_CLOEXEC, 3)),
      row_bytes_(row_bytes),
      frame_bytes_(row_bytes * rows),
      loop_(loop),
      threads_(std::move(threads)) {
  struct stat status{};
  if (file_ < 0 || fstat(file_, &status) != 0) throw std::system_error(errno, std::generic_category());
  if ((is_file_ = S_ISREG(status.st_mode))) {
    start_ = lseek(file_, 0, SEEK_CUR);
    arrived_ = (status.st_size - start_) / frame_bytes_ * frame_bytes_;
    posix_fadvise(file_, 0, 0, POSIX_FADV_SEQUENTIAL);
    posix_fadvise(file_, start_, 2 * static_cast<off_t>(frame_bytes_), POSIX_FADV_WILLNEED);
    return;
  }
  fcntl(file_, F_SETPIPE_SZ, kPipeBytes);
  ring_frames_ = std::clamp<size_t>(kRingBytes / frame_bytes_, 3, kRingFrames);
  ring_ = std::make_unique_for_overwrite<uint8_t[]>(ring_frames_ * frame_bytes_);
}

RowReader::~RowReader() { close(); }

void RowReader::close() {
  {
    std::lock_guard lock(mutex_);
    closed_ = true;
  }
  emptied_.notify_one();
  worker_.wait();
  if (file_ >= 0) ::close(std::exchange(file_, -1));
}

void RowReader::read_pipe() {
  Lock lock(mutex_);
  while (!closed_) {
    const size_t slot = arrived_ / frame_bytes_ % ring_frames_, at = arrived_ % frame_bytes_;
    if (arrived_ / frame_bytes_ == frame_ + ring_frames_) {
      held_up_ = true;
      emptied_.wait(lock);
      continue;
    }
    lock.unlock();
    pollfd wanted{file_, POLLIN, 0};
    const bool readable = poll(&wanted, 1, kPollMilliseconds) > 0;
    const Nanos time = transport::now();
    const ssize_t count = readable ? read(file_, &ring_[slot * frame_bytes_ + at], frame_bytes_ - at) : -1;
    const int error = readable && count < 0 && errno != EINTR && errno != EAGAIN ? errno : 0;
    lock.lock();
    if (count == 0 || error) {
      outcome_ = {true, error, at};
      closed_ = true;
    } else if (count > 0) {
      if (at == 0) arrivals_[slot] = time;
      completions_[slot] = time;
      arrived_ += count;
    }
    filled_.notify_one();
  }
}

int RowReader::wait(int rows, Nanos deadline) {
  Lock lock(mutex_);
  const auto there = [&] {
    return static_cast<int>(std::min<uint64_t>(arrived_ - frame_ * frame_bytes_, frame_bytes_) / row_bytes_);
  };
  if (is_file_) {
    outcome_.ended |= there() == 0;
    return outcome_.ended ? 0 : there();
  }
  // Not sooner, or what piled up while the link was being opened would stay as delay.
  if (!std::exchange(started_, true)) worker_.start(*threads_, "xsgate-read", 1, [this] { read_pipe(); });
  const auto enough = [&] { return outcome_.ended || there() >= rows; };
  if (!enough()) {
    const Nanos patience = std::min(deadline - transport::now(), transport::kSecond);
    if (patience > 0) filled_.wait_for(lock, std::chrono::nanoseconds(patience), enough);
  }
  return there();
}

const uint8_t* RowReader::rows(int first, int count) {
  if (!is_file_) return &ring_[frame_ % ring_frames_ * frame_bytes_ + first * row_bytes_];
  // A few rows at a time stay in the cache until they are unpacked.
  const size_t size = count * row_bytes_;
  if (scratch_.size() < size) scratch_.resize(size);
  const ssize_t got =
      pread(file_, scratch_.data(), size, start_ + frame_ * frame_bytes_ + first * row_bytes_);
  if (got == static_cast<ssize_t>(size)) return scratch_.data();
  std::lock_guard lock(mutex_);
  outcome_ = {true, got < 0 ? errno : ENODATA, 0};
  return nullptr;
}

void RowReader::next_frame() {
  std::lock_guard lock(mutex_);
  if (++frame_ * frame_bytes_ == arrived_ && is_file_ && loop_) frame_ = 0;
  emptied_.notify_one();
}

Nanos RowReader::arrival() const {
  std::lock_guard lock(mutex_);
  return arrivals_[frame_ % ring_frames_];
}

Nanos RowReader::completion() const {
  std::lock_guard lock(mutex_);
  return is_file_ ? 0 : completions_[frame_ % ring_frames_];
}

bool RowReader::held_up() {
  std::lock_guard lock(mutex_);
  return std::exchange(held_up_, false);
}

RowReader::Outcome RowReader::outcome() const {
  std::lock_guard lock(mutex_);
  return outcome_;
}

}  // namespace gateway
