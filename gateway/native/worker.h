// A thread for time-critical work, which never takes Python's lock.
#pragma once

#include <functional>
#include <future>
#include <string>

#include "gateway/native/thread_group.h"

namespace gateway {

class Worker {
 public:
  // Returns once the thread has its place in the group.
  void start(ThreadGroup& group, const char* name, int rank, std::function<void()> work) {
    std::promise<void> placed;
    auto ready = placed.get_future();
    result_ = std::async(std::launch::async, [group = group.shared_from_this(), name, rank,
                                              work = std::move(work), placed = std::move(placed)]() mutable {
      const std::shared_ptr<void> membership = group->enrol(name, rank);
      placed.set_value();
      work();
    });
    ready.get();
  }

  void wait() const {
    if (result_.valid()) result_.wait();
  }

  // Waits, and throws what the work threw.
  void join() const {
    if (result_.valid()) result_.get();
  }

 private:
  std::shared_future<void> result_;
};

// For the threads that an encoder or a decoder starts.
inline auto helpers_of(std::shared_ptr<ThreadGroup> group, int rank) {
  return [group = std::move(group), rank] { return group->enrol("xsgate-help", rank); };
}

// The time that something took, over all the times that it was done.
struct StageTime {
  double sum = 0;  // nanoseconds
  uint64_t count = 0;

  void add(transport::Nanos duration, uint64_t times = 1) {
    sum += static_cast<double>(duration) * static_cast<double>(times);
    count += times;
  }
};

}  // namespace gateway
