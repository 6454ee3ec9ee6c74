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
    if (size < kLeastMapped) {
      memory_ = {::operator new(size, kAlignment), Release{size}};
      touch();
      return;
    }
    void* const memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
    madvise(memory, size, MADV_HUGEPAGE);
    memory_ = {memory, Release{size}};
  }

  template <typename T>
  T* as() const {
    return static_cast<T*>(memory_.get());
  }
  // Takes it all now, for those who cannot wait later.
  void touch() { std::memset(memory_.get(), 0, memory_.get_deleter().size); }

 private:
  // Less comes from the heap, where the address sanitizer sees its ends.
  static constexpr size_t kLeastMapped = 256 << 10;
  static constexpr std::align_val_t kAlignment{64};

  struct Release {
    size_t size;
    void operator()(void* memory) const {
      size < kLeastMapped ? ::operator delete(memory, kAlignment) : void(munmap(memory, size));
    }
  };
  std::unique_ptr<void, Release> memory_{nullptr, Release{0}};
};

}  // namespace xs
