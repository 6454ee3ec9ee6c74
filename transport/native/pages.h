// Large buffers that come straight from the kernel, and go straight back.
#pragma once

#include <sys/mman.h>

#include <new>
#include <vector>

namespace transport {

// malloc would keep them in the arena of whichever thread opened the link, so each reload would add to the
// process.
template <typename T>
struct PageAllocator {
  using value_type = T;

  PageAllocator() = default;
  template <typename Other>
  PageAllocator(const PageAllocator<Other>&) {}

  T* allocate(size_t count) {
    void* pages =
        mmap(nullptr, count * sizeof(T), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED) throw std::bad_alloc();
    return static_cast<T*>(pages);
  }
  void deallocate(T* pages, size_t count) { munmap(pages, count * sizeof(T)); }
  bool operator==(const PageAllocator&) const = default;
};

template <typename T>
using Pages = std::vector<T, PageAllocator<T>>;

}  // namespace transport
