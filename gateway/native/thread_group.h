// The time-critical threads of one end of a link: their CPUs, their priority, and a guard against overload.
#pragma once

#include <condition_variable>
#include <list>
#include <memory>
#include <thread>
#include <vector>

#include "gateway/native/mutex.h"
#include "transport/native/clock.h"

namespace gateway {

struct Placement {
  std::vector<int> cpus;  // any if empty
  int priority = 0;       // real-time; 0 leaves the threads' priority alone
};

// What the host has granted.
struct Standing {
  int priority = 0;  // real-time, or 0 if that was refused or not asked for
  int nice = 0;      // of threads that have no real-time priority
  bool short_slices = false;
  bool pinning_refused = false;
  bool yielding = false;  // the priority is given up for now, because a thread never rests
  uint64_t yields = 0;
  transport::Nanos cpu_time = 0;  // of all the threads that have been in the group
};

// Threads that are real-time and never sleep would keep everything else off their cores. A guard thread
// that outranks them then takes their priority away, and gives it back when they have time to spare again.
class ThreadGroup : public std::enable_shared_from_this<ThreadGroup> {
 public:
  explicit ThreadGroup(Placement placement) : placement_(std::move(placement)) {}

  // Makes the calling thread a member for as long as it keeps the result. Rank 0 outranks rank 1.
  std::shared_ptr<void> enrol(const char* name, int rank);

  // The same for a thread that a library has started. It is not pinned.
  std::shared_ptr<void> adopt(int id);

  Standing standing() const;

 private:
  struct Usage {
    transport::Nanos running = 0, waiting = 0;  // for a core
  };
  struct Member {
    int id, rank;
    clockid_t clock;
    Usage seen = {};

    Usage usage() const;
  };

  std::shared_ptr<void> admit(const Member& member);
  void place(const Member& member);
  void leave(std::list<Member>::iterator member);
  void guard(uint64_t turn);

  const Placement placement_;
  mutable Mutex mutex_;
  std::condition_variable emptied_;
  std::list<Member> members_;
  Standing standing_;
  std::thread guard_;
  uint64_t guards_turn_ = 0;
};

}  // namespace gateway
