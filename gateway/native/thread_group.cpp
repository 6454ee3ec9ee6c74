#include "gateway/native/thread_group.h"

#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <utility>

namespace gateway {
namespace {

using transport::kMicrosecond;
using transport::kMillisecond;
using transport::kSecond;
using transport::Nanos;

constexpr int kBestNice = -11;     // where real-time priority is refused, as audio servers have it
constexpr int kYieldingNice = -5;  // leaves an ordinary thread a quarter of the core
constexpr Nanos kShortSlice = 200 * kMicrosecond;

constexpr Nanos kLook = 125 * kMillisecond;
constexpr double kSaturated = 0.95, kRelaxed = 0.85;  // of a thread's time
constexpr double kRestless = 0.99;
constexpr int kLooksToYield = 2, kRestlessLooksToYield = 16;
constexpr int kLeastLooksToReturn = 8, kMostLooksToReturn = 256;

// The kernel's sched_attr, which older C libraries lack.
struct Attributes {
  uint32_t size = sizeof(Attributes), policy = SCHED_OTHER;
  uint64_t flags = 0;
  int32_t nice = 0;
  uint32_t priority = 0;
  uint64_t runtime = 0, deadline = 0, period = 0;
};

Attributes attributes_of(int thread) {
  Attributes attributes;
  syscall(SYS_sched_getattr, thread, &attributes, sizeof attributes, 0);
  return attributes;
}

bool apply(int thread, const Attributes& attributes) {
  return syscall(SYS_sched_setattr, thread, &attributes, 0) == 0;
}

int limit_of(int resource) {
  rlimit limit{};
  getrlimit(resource, &limit);
  return static_cast<int>(std::min<rlim_t>(limit.rlim_cur, INT32_MAX));
}

bool make_real_time(int thread, int priority) {
  return apply(thread,
               {.policy = SCHED_FIFO, .priority = static_cast<uint32_t>(std::clamp(priority, 1, 99))});
}

// Gives the calling thread the highest priority up to `wanted` that it may have, and returns that.
int highest_priority(int wanted) {
  // The kernel kills a process whose real-time thread runs for this many microseconds without a rest.
  if (limit_of(RLIMIT_RTTIME) < 2 * kSecond / kMicrosecond) return 0;
  for (const int priority : {wanted, std::min(wanted, limit_of(RLIMIT_RTPRIO))}) {
    if (priority > 0 && make_real_time(0, priority)) return priority;
  }
  return 0;
}

// Since Linux 6.12 a thread that asks for a short time slice runs ahead of others when it wakes.
void make_prompt(int thread, int best_nice) {
  const int own = getpriority(PRIO_PROCESS, thread), best = std::min(best_nice, own);
  for (const int nice : {best, std::clamp(20 - limit_of(RLIMIT_NICE), best, own), own}) {
    if (apply(thread, {.nice = nice, .runtime = kShortSlice})) return;
  }
}

bool pin(const std::vector<int>& cpus) {
  cpu_set_t set;
  CPU_ZERO(&set);
  for (const int cpu : cpus) CPU_SET(cpu, &set);
  return cpus.empty() || sched_setaffinity(0, sizeof set, &set) == 0;
}

Nanos time_on(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return time.tv_sec * kSecond + time.tv_nsec;
}

// The process's first thread stands for all that need ordinary priority, such as the dashboard.
class Canary {
 public:
  // Whether it has spent most of the time since the last call waiting for a core.
  bool is_starved(Nanos elapsed) {
    const Nanos ran = running_, waited = waiting_;
    std::ifstream("/proc/self/schedstat") >> running_ >> waiting_;
    std::string status;
    std::getline(std::ifstream("/proc/self/stat") >> std::ws, status);
    // A wait is added up only once it has ended.
    const bool waits = running_ == ran && status.find(") R ") != std::string::npos;
    return status.empty() || waits || waiting_ - waited > elapsed / 2;
  }

 private:
  Nanos running_ = 0, waiting_ = 0;
};

}  // namespace

ThreadGroup::Usage ThreadGroup::Member::usage() const {
  Usage usage;
  std::ifstream("/proc/self/task/" + std::to_string(id) + "/schedstat") >> usage.running >> usage.waiting;
  usage.running = time_on(clock);
  return usage;
}

std::shared_ptr<void> ThreadGroup::enrol(const char* name, int rank) {
  pthread_setname_np(pthread_self(), name);
  prctl(PR_SET_TIMERSLACK, 1);
  Member member{static_cast<int>(syscall(SYS_gettid)), rank, {}};
  pthread_getcpuclockid(pthread_self(), &member.clock);
  return admit(member);
}

std::shared_ptr<void> ThreadGroup::adopt(int id) {
  const auto clock =
      static_cast<clockid_t>(~static_cast<unsigned>(id) << 3 | 6);  // Linux's, of a thread's CPU time
  std::shared_ptr<void> membership;
  std::thread([&] { membership = admit({id, 0, clock}); }).join();  // admitting changes the caller's priority
  return membership;
}

std::shared_ptr<void> ThreadGroup::admit(const Member& member) {
  Lock lock(mutex_);
  standing_.pinning_refused |= !pin(placement_.cpus);
  if (members_.empty() && placement_.priority > 0) {
    // The guard needs the place above. It inherits this thread's CPUs and priority.
    const int highest = highest_priority(std::min(placement_.priority + 1, 99));
    standing_.priority = highest > 1 ? highest - 1 : highest;
    standing_.yielding = false;
    if (highest > 0) guard_ = std::thread([this, turn = guards_turn_] { guard(turn); });
  }
  place(member);
  const auto entry = members_.insert(members_.end(), member);
  return {nullptr, [group = shared_from_this(), entry](void*) { group->leave(entry); }};
}

void ThreadGroup::place(const Member& member) {
  if (standing_.priority > 0 && !standing_.yielding) {
    make_real_time(member.id, standing_.priority - member.rank);
  } else if (placement_.priority > 0) {
    make_prompt(member.id, standing_.yielding ? kYieldingNice : kBestNice);
  } else if (attributes_of(member.id).policy == SCHED_OTHER) {
    make_prompt(member.id, INT32_MAX);
  }
  const Attributes granted = attributes_of(member.id);
  standing_.nice = granted.nice;
  standing_.short_slices = granted.runtime == kShortSlice;
}

void ThreadGroup::leave(std::list<Member>::iterator member) {
  Lock lock(mutex_);
  standing_.cpu_time += time_on(member->clock);
  members_.erase(member);
  if (!members_.empty() || !guard_.joinable()) return;
  std::thread guard = std::move(guard_);
  ++guards_turn_;
  lock.unlock();
  emptied_.notify_all();
  guard.join();
}

void ThreadGroup::guard(uint64_t turn) {
  pthread_setname_np(pthread_self(), "xsgate-guard");
  Canary canary;
  bool starved = false;
  int looks = 0, restless_looks = 0, looks_at_priority = 0, looks_to_return = kLeastLooksToReturn;
  Nanos looked = time_on(CLOCK_MONOTONIC);
  Lock lock(mutex_);
  while (!emptied_.wait_for(lock, std::chrono::nanoseconds(kLook), [&] { return turn != guards_turn_; })) {
    const Nanos time = time_on(CLOCK_MONOTONIC), elapsed = time - std::exchange(looked, time);
    // Waiting for a core counts, or two threads could fill one between them. Once the priority is given up,
    // it shows only what other programs take.
    Nanos busiest = 0;
    for (Member& member : members_) {
      const Usage usage = member.usage(), before = std::exchange(member.seen, usage);
      const Nanos waited = standing_.yielding ? 0 : usage.waiting - before.waiting;
      busiest = std::max(busiest, usage.running - before.running + waited);
    }
    const double share = static_cast<double>(busiest) / static_cast<double>(elapsed);
    looks = (standing_.yielding ? share < kRelaxed : share > kSaturated) ? looks + 1 : 0;
    looks_at_priority += !standing_.yielding && looks_at_priority < kMostLooksToReturn;
    // Giving way ruins the latency, so a busy spell is let pass while others have room on another core.
    const bool starves = canary.is_starved(elapsed);
    starved = looks > 0 && (starved || starves);
    restless_looks = share > kRestless ? restless_looks + 1 : 0;
    const bool must_yield = (looks >= kLooksToYield && starved) || restless_looks >= kRestlessLooksToYield;
    if (standing_.yielding ? looks < looks_to_return : !must_yield) continue;

    if (!standing_.yielding) {
      const bool relapse = standing_.yields++ > 0 && looks_at_priority < 2 * kLeastLooksToReturn;
      looks_to_return = relapse ? std::min(2 * looks_to_return, kMostLooksToReturn) : kLeastLooksToReturn;
    }
    standing_.yielding = !standing_.yielding;
    looks = restless_looks = looks_at_priority = 0;
    for (const Member& member : members_) place(member);
  }
}

Standing ThreadGroup::standing() const {
  Lock lock(mutex_);
  Standing standing = standing_;
  for (const Member& member : members_) standing.cpu_time += time_on(member.clock);
  return standing;
}

}  // namespace gateway
