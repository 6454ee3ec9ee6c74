// Threads that help with the parts of one picture.
#pragma once

#include <functional>

namespace xs {

// Runs task(index, worker) for every index below `count`, on the calling thread and up to `threads` - 1
// others. No two running tasks have the same `worker`, which is below `threads`. If tasks throw, the
// exception of the lowest index is rethrown once all have ended.
void run_tasks(int count, int threads, const std::function<void(int index, int worker)>& task);

}  // namespace xs
