// A thread for time-critical work, which never takes Python's lock.
#pragma once

#include <pthread.h>
#include <unistd.h>

#include <functional>
#include <future>
#include <string>

#include "transport/native/clock.h"

namespace gateway {

class Worker {
 public:
  // Returns the kernel's id of the thread, by which it can be pinned or given a priority.
  int start(const char* name, std::function<void()> work) {
    std::promise<int> started;
    auto id = started.get_future();
    result_ = std::async(std::launch::async,
                         [name, work = std::move(work), started = std::move(started)]() mutable {
                           pthread_setname_np(pthread_self(), name);
                           transport::ask_for_prompt_wakeups();
                           started.set_value(gettid());
                           work();
                         });
    return id.get();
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

// The time that something took, over all the times that it was done.
struct StageTime {
  double sum = 0;  // nanoseconds
  uint64_t count = 0;

  void add(transport::Nanos duration) {
    sum += static_cast<double>(duration);
    ++count;
  }
};

}  // namespace gateway
