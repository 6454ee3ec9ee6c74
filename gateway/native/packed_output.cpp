#include "gateway/native/packed_output.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <condition_variable>
#include <cstring>
#include <deque>
#include <thread>

#include "gateway/native/mutex.h"

namespace gateway {
namespace {

constexpr size_t kMinBlocks = 3, kMaxBlocks = 120, kMaxHeldBytes = size_t{256} << 20;
constexpr int kOutputPipeBytes = 256 << 10;  // few wake-ups, yet within a core's cache
constexpr int kLinesAWake = 16;              // at the most; service() announces the rest

// Returns the errno, or 0.
int write_all(int file, Bytes data) {
  while (!data.empty()) {
    if (const ssize_t count = write(file, data.data(), data.size()); count >= 0) {
      data = data.subspan(count);
    } else if (errno == EAGAIN) {
      pollfd wanted{file, POLLOUT, 0};
      poll(&wanted, 1, -1);
    } else if (errno != EINTR) {
      return errno;
    }
  }
  return 0;
}

}  // namespace

struct PackedOutput::Queue {
  struct Block {
    std::unique_ptr<uint8_t[]> data;
    size_t size = 0, ready = 0;
  };

  void run(const std::string& path);
  int write_frames(Lock& lock, int file);
  uint8_t* add_block(size_t size);

  Mutex mutex;
  std::condition_variable filled, emptied;
  std::deque<Block> blocks;
  std::vector<Block> spare;
  bool closed = false;
  bool whole_frames = false;  // nobody waits for a file's lines
  Counters counters;
};

void PackedOutput::Queue::run(const std::string& path) {
  pthread_setname_np(pthread_self(), "xsgate-write");
  Lock lock(mutex);
  filled.wait(lock, [&] { return closed || !blocks.empty(); });
  if (closed) return;
  lock.unlock();
  const int file = path == "-" ? fcntl(1, F_DUPFD_CLOEXEC, 3)
                               : open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  const int error = file < 0 ? errno : 0;
  struct stat status{};
  fstat(file, &status);
  if (S_ISFIFO(status.st_mode)) fcntl(file, F_SETPIPE_SZ, kOutputPipeBytes);
  lock.lock();
  whole_frames = S_ISREG(status.st_mode);
  counters.error = error ? error : write_frames(lock, file);
  if (file >= 0) ::close(file);
  emptied.notify_all();
}

int PackedOutput::Queue::write_frames(Lock& lock, int file) {
  for (size_t written = 0; !closed;) {
    if (blocks.empty() || blocks.front().ready < (whole_frames ? blocks.front().size : written + 1)) {
      filled.wait(lock);
      continue;
    }
    Block& block = blocks.front();
    const Bytes data(block.data.get() + written, block.ready - written);
    lock.unlock();
    const int error = write_all(file, data);
    lock.lock();
    if (error) return error;
    if ((written += data.size()) < block.size) continue;
    written = 0;
    ++counters.frames;
    spare.push_back(std::move(block));
    blocks.pop_front();
    emptied.notify_all();
  }
  return 0;
}

uint8_t* PackedOutput::Queue::add_block(size_t size) {
  std::lock_guard lock(mutex);
  if (!blocks.empty() && blocks.back().ready < blocks.back().size) {  // abandoned, but its size must be kept
    Block& last = blocks.back();
    std::memset(last.data.get() + last.ready, 0, last.size - last.ready);
    last.ready = last.size;
  }
  if (closed || counters.error || blocks.size() >= std::clamp(kMaxHeldBytes / size, kMinBlocks, kMaxBlocks)) {
    ++counters.dropped;
    return nullptr;
  }
  if (spare.empty() || spare.back().size != size) {
    spare.clear();
    spare.push_back({std::make_unique_for_overwrite<uint8_t[]>(size), size});
  }
  blocks.push_back(std::move(spare.back()));
  spare.pop_back();
  blocks.back().ready = 0;
  return blocks.back().data.get();
}

PackedOutput::PackedOutput(transport::Packing packing, const std::string& path)
    : packing_(packing), queue_(std::make_shared<Queue>()) {
  std::thread([queue = queue_, path] { queue->run(path); }).detach();
}

PackedOutput::~PackedOutput() { close(); }

void PackedOutput::take(const xs::Header& header, const Lines& lines) {
  const int width = header.plane_width(0), height = header.plane_height(0);
  if (lines.first == 0) {
    frame_ = nullptr;
    if (lines.field != Field::kProgressive || header.plane_count() != 3) return;
    for (const int plane : {1, 2}) {
      if (2 * header.plane_width(plane) != width || header.plane_height(plane) != height) return;
    }
    if (const std::pair format(width, header.depth); !packer_ || format != format_) {
      packer_.emplace(packing_, width, header.depth);
      format_ = format;
    }
    frame_ = queue_->add_block(packer_->row_bytes() * height);
    next_line_ = announced_ = 0;
  }
  if (!frame_ || lines.first != next_line_) return;
  for (; next_line_ < lines.first + lines.count; ++next_line_) {
    const auto row = [&](int plane) { return lines.planes[plane].row(next_line_); };
    packer_->pack({row(0), row(1), row(2)}, frame_ + next_line_ * packer_->row_bytes());
  }
  std::lock_guard lock(queue_->mutex);
  queue_->blocks.back().ready = next_line_ * packer_->row_bytes();
  if (next_line_ == height) frame_ = nullptr;
  if (!frame_ || (!queue_->whole_frames && next_line_ >= announced_ + kLinesAWake)) {
    announced_ = next_line_;
    queue_->filled.notify_one();
  }
}

Nanos PackedOutput::service(Nanos) {
  std::lock_guard lock(queue_->mutex);
  if (!queue_->whole_frames && !queue_->blocks.empty()) queue_->filled.notify_one();
  return transport::kNever;
}

bool PackedOutput::wait_for(size_t frames, Nanos timeout) {
  Lock lock(queue_->mutex);
  const auto& blocks = queue_->blocks;
  return queue_->emptied.wait_for(lock, std::chrono::nanoseconds(timeout), [&] {
    const bool begun = !blocks.empty() && blocks.back().ready < blocks.back().size;
    return queue_->counters.error || queue_->closed || blocks.size() - begun <= frames;
  });
}

void PackedOutput::close() {
  std::lock_guard lock(queue_->mutex);
  queue_->closed = true;
  queue_->filled.notify_one();
  queue_->emptied.notify_all();
}

PackedOutput::Counters PackedOutput::counters() const {
  std::lock_guard lock(queue_->mutex);
  return queue_->counters;
}

xs::Header header_of_422(int width, int height, int depth) {
  xs::Header header;
  header.width = width;
  header.height = height;
  header.depth = depth;
  header.component_count = 3;
  header.components[1].sx = header.components[2].sx = 2;
  return header;
}

}  // namespace gateway
