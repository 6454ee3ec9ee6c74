// The threads that help one encoder or decoder with the parts of a picture.
#pragma once

#include <functional>
#include <memory>

namespace xs {

// Called by each helper as it starts, to give it its place on the host. The helper keeps the result for life.
using Enrol = std::function<std::shared_ptr<void>()>;

// Helpers start when they are first needed. Those that are enrolled belong to a live link, which shares its
// cores with other time-critical threads, so they never spin. One thread at a time may use a Workers.
class Workers {
 public:
  explicit Workers(Enrol enrol = {});
  ~Workers();

  // Runs task(index, worker) for every index below `count`, on the calling thread and up to `threads` - 1
  // others. No two running tasks have the same `worker`, which is below `threads`. If tasks throw, the
  // exception of the lowest index is rethrown once all have ended.
  void run(int count, int threads, const std::function<void(int index, int worker)>& task);

  // Has `helpers` threads call `work`, and does not wait for them. Invitations that no thread has taken up
  // are withdrawn by the next, and by the destructor, which waits for the rest.
  void invite(int helpers, std::function<void()> work);

 private:
  class Pool;
  Enrol enrol_;
  std::unique_ptr<Pool> pool_;
};

}  // namespace xs
