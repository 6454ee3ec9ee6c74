#include "codec/native/workers.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace xs {
namespace {

// Waking a sleeping core takes a good part of the time that a picture does, so waits spin briefly first.
template <typename Condition>
bool spin_until(Condition condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::yield();
  }
  return true;
}

struct Job {
  Job(int tasks, const std::function<void(int, int)>& function)
      : count(tasks), task(function), errors(tasks), unfinished(tasks) {}

  // A helper that comes late finds no task left, and so never touches `task`, which may be gone.
  void work(int worker) {
    for (int index; (index = next++) < count;) {
      try {
        task(index, worker);
      } catch (...) {
        errors[index] = std::current_exception();
      }
      if (--unfinished == 0) unfinished.notify_all();
    }
  }

  const int count;
  const std::function<void(int, int)>& task;
  std::vector<std::exception_ptr> errors;
  std::atomic<int> next{0}, unfinished, helpers{0};
};

class Pool {
 public:
  // Never destroyed, so that exit need not wait for it; made anew after a fork, which loses its threads.
  static Pool& instance() {
    static std::atomic<Pool*> current{nullptr};
    Pool* pool = current;
    if (pool && pool->process_ == getpid()) return *pool;
    auto made = std::make_unique<Pool>();
    return current.compare_exchange_strong(pool, made.get()) ? *made.release() : *pool;
  }

  void invite(const std::shared_ptr<Job>& job, int helpers) {
    const std::lock_guard lock(mutex_);
    try {
      for (; threads_ < helpers; ++threads_) std::thread([this] { serve(); }).detach();
    } catch (const std::system_error&) {
      helpers = threads_;  // the caller does what no helper takes
    }
    invitations_.insert(invitations_.end(), helpers, job);
    waiting_ = invitations_.size();
    wake_.notify_all();
  }

 private:
  void serve() {
    for (;;) {
      spin_until([this] { return waiting_ > 0; });
      std::unique_lock lock(mutex_);
      wake_.wait(lock, [this] { return !invitations_.empty(); });
      const std::shared_ptr<Job> job = std::move(invitations_.front());
      invitations_.pop_front();
      waiting_ = invitations_.size();
      lock.unlock();
      job->work(++job->helpers);
    }
  }

  const pid_t process_ = getpid();
  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<std::shared_ptr<Job>> invitations_;
  std::atomic<size_t> waiting_{0};
  int threads_ = 0;
};

}  // namespace

void run_tasks(int count, int threads, const std::function<void(int, int)>& task) {
  const auto job = std::make_shared<Job>(count, task);
  if (const int helpers = std::min(count, threads) - 1; helpers > 0) Pool::instance().invite(job, helpers);
  job->work(0);
  spin_until([&] { return job->unfinished == 0; });
  while (const int left = job->unfinished) job->unfinished.wait(left);
  for (const std::exception_ptr& error : job->errors) {
    if (error) std::rethrow_exception(error);
  }
}

}  // namespace xs
