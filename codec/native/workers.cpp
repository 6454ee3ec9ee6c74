#include "codec/native/workers.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace xs {
namespace {

// Waking a sleeping core takes a good part of the time that a picture does.
template <typename Condition>
void spin_briefly_until(Condition condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
  while (!condition() && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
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

}  // namespace

class Workers::Pool {
 public:
  explicit Pool(const Enrol& enrol) : enrol_(enrol) {}

  ~Pool() {
    {
      const std::lock_guard lock(mutex_);
      closed_ = true;
    }
    wake_.notify_all();
    for (std::thread& thread : threads_) thread.join();
  }

  // A fork loses the threads, and may have caught the mutex locked.
  bool is_inherited() const { return process_ != getpid(); }

  void invite(int helpers, std::function<void()> work) {
    try {
      while (std::ssize(threads_) < helpers) threads_.emplace_back([this] { serve(); });
    } catch (const std::system_error&) {
      helpers = threads_.size();  // the caller does what no helper takes
    }
    {
      const std::lock_guard lock(mutex_);
      work_ = std::move(work);
      invitations_ = helpers;
    }
    for (int i = 0; i < helpers; ++i) wake_.notify_one();
  }

 private:
  void serve() {
    const std::shared_ptr<void> enrolment = enrol_ ? enrol_() : nullptr;
    for (;;) {
      if (!enrol_) spin_briefly_until([this] { return closed_ || invitations_ > 0; });
      std::unique_lock lock(mutex_);
      wake_.wait(lock, [this] { return closed_ || invitations_ > 0; });
      if (closed_) return;
      --invitations_;
      const std::function<void()> work = work_;
      lock.unlock();
      work();
    }
  }

  const Enrol& enrol_;
  const pid_t process_ = getpid();
  std::vector<std::thread> threads_;
  std::mutex mutex_;
  std::condition_variable wake_;
  std::function<void()> work_;
  std::atomic<int> invitations_ = 0;
  std::atomic<bool> closed_ = false;
};

Workers::Workers(Enrol enrol) : enrol_(std::move(enrol)) {}

Workers::~Workers() {
  if (pool_ && pool_->is_inherited()) static_cast<void>(pool_.release());
}

void Workers::invite(int helpers, std::function<void()> work) {
  if (pool_ && pool_->is_inherited()) static_cast<void>(pool_.release());
  if (!pool_) pool_ = std::make_unique<Pool>(enrol_);
  pool_->invite(helpers, std::move(work));
}

void Workers::run(int count, int threads, const std::function<void(int, int)>& task) {
  const auto job = std::make_shared<Job>(count, task);
  if (const int helpers = std::min(count, threads) - 1; helpers > 0)
    invite(helpers, [job] { job->work(++job->helpers); });
  job->work(0);
  if (!enrol_) spin_briefly_until([&] { return job->unfinished == 0; });
  while (const int left = job->unfinished) job->unfinished.wait(left);
  for (const std::exception_ptr& error : job->errors) {
    if (error) std::rethrow_exception(error);
  }
}

}  // namespace xs
