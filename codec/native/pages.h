// Zeroed memory the size of a picture. It is taken from the system as it is used, in huge pages if it can be.
#pragma once

#include <sys/mman.h>

#include <cstdint>
#include <cstring>
#include <memory>
#include <new>

namespace xs {

class Pages {
 public:
  Pages() = default;
  explicit Pages(size_t size) {
    void* const memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
    madvise(memory, size, MADV_HUGEPAGE);
    memory_ = {memory, Unmap{size}};
  }

  template <typename T>
  T* as() const {
    return static_cast<T*>(memory_.get());
  }
  // Takes it all now, for those who cannot wait later.
  void touch() { std::memset(memory_.get(), 0, memory_.get_deleter().size); }

 private:
  struct Unmap {
    size_t size;
    void operator()(void* memory) const { munmap(memory, size); }
  };
  std::unique_ptr<void, Unmap> memory_{nullptr, Unmap{0}};
};

}  // namespace xs
