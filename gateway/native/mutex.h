// A lock that time-critical threads share with Python's.
#pragma once

#include <pthread.h>

#include <mutex>

namespace gateway {

// Its holder inherits the priority of those that wait, so a busy program that has taken the holder's core
// cannot hold up a link.
struct Mutex : std::mutex {
  Mutex() {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    if (pthread_mutex_init(native_handle(), &attributes) != 0) pthread_mutex_init(native_handle(), nullptr);
    pthread_mutexattr_destroy(&attributes);
  }
};

using Lock = std::unique_lock<std::mutex>;  // the kind that condition variables take

}  // namespace gateway
