#include "util/buffer.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <memory>
#include <new>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(address, size)
#define ASAN_UNPOISON_MEMORY_REGION(address, size)
#endif

namespace limpet {

/// Free blocks by size, which is a power of two.
///
/// Under load it keeps whatever comes back. Were a burst's blocks freed, malloc would shrink the
/// heap and grow it again, and the page faults would cost several times the request.
class Buffer::Pool {
 public:
  static Pool& local() {
    thread_local Pool pool;
    return pool;
  }

  ~Pool() {
    for (FreeList& list : free_lists_) release(list, list.bytes);
  }

  Block* take(std::size_t at_least) {
    const std::size_t capacity = std::bit_ceil(std::max(at_least, kMinBlock));
    FreeList& list = list_for(capacity);
    void* memory = list.top;
    if (list.top) {
      ASAN_UNPOISON_MEMORY_REGION(list.top->bytes(), capacity);
      list.top = list.top->next_free;
      list.bytes -= capacity;
      list.unused = std::min(list.unused, list.bytes);
    } else {
      memory = ::operator new(sizeof(Block) + capacity);
    }
    return new (memory) Block{nullptr, 0, 0, static_cast<std::uint32_t>(capacity)};
  }

  void give(Block* block) {
    FreeList& list = list_for(block->capacity);
    if (block->capacity > kMaxKeptBlock ||
        (!trimmed_ && list.bytes + block->capacity > kMaxKeptUntrimmed)) {
      released_ += block->capacity;
      return ::operator delete(block);
    }
    ASAN_POISON_MEMORY_REGION(block->bytes(), block->capacity);
    block->next_free = std::exchange(list.top, block);
    list.bytes += block->capacity;
  }

  void trim() {
    trimmed_ = true;
    for (FreeList& list : free_lists_) {
      released_ += release(list, list.unused / 2);
      list.unused = list.bytes;
    }
#ifdef __GLIBC__
    // By itself malloc gives back nothing from the middle of its heap.
    if (released_ >= kMaxReleasedUnreturned) {
      ::malloc_trim(0);
      released_ = 0;
    }
#endif
  }

 private:
  static constexpr std::size_t kMinBlock = 1024;
  /// Enough for a body that is kept for an HTTP/2 backend. One that is held whole for its key
  /// outgrows one size after another.
  static constexpr std::size_t kMaxKeptBlock = 2 << 20;
  /// A smaller block is not worth a system call of its own.
  static constexpr std::size_t kMinDiscardedBlock = 32 * 1024;
  /// For each size.
  static constexpr std::size_t kMaxKeptUntrimmed = 1 << 20;
  static constexpr std::size_t kMaxReleasedUnreturned = 1 << 20;

  struct FreeList {
    Block* top = nullptr;
    std::size_t bytes = 0;
    /// The fewest bytes that it has held since the last trim.
    std::size_t unused = 0;
  };

  static std::size_t release(FreeList& list, std::size_t at_least) {
    std::size_t released = 0;
    while (released < at_least) {
      released += list.top->capacity;
      if (list.top->capacity >= kMinDiscardedBlock) discard_pages(*list.top);
      ::operator delete(std::exchange(list.top, list.top->next_free));
    }
    list.bytes -= released;
    return released;
  }

  /// glibc leaves megabytes resident at the top of a thread's heap, even after malloc_trim.
  static void discard_pages(Block& block) {
    const auto page = static_cast<std::size_t>(::getpagesize());
    void* first = block.bytes();
    std::size_t size = block.capacity;
    if (std::align(page, page, first, size)) ::madvise(first, size - size % page, MADV_DONTNEED);
  }

  FreeList& list_for(std::size_t capacity) {
    return free_lists_[std::countr_zero(capacity)];
  }

  std::array<FreeList, 32> free_lists_;
  std::size_t released_ = 0;
  bool trimmed_ = false;
};

void Buffer::grow(std::size_t count) {
  if (!block_) {
    block_ = Pool::local().take(count);
    return;
  }
  const std::string_view held = view();
  // Sliding down is cheap only when it frees at least as much as it moves.
  if (block_->capacity >= held.size() + count && block_->begin >= held.size()) {
    std::memcpy(block_->bytes(), held.data(), held.size());
    block_->begin = 0;
  } else {
    Block* larger = Pool::local().take(std::max(held.size() + count, held.size() * 3 / 2));
    held.copy(larger->bytes(), held.size());
    clear();
    block_ = larger;
  }
  block_->end = static_cast<std::uint32_t>(held.size());
}

void Buffer::trim_pool() {
  Pool::local().trim();
}

void Buffer::recycle(Block* block) {
  Pool::local().give(block);
}

}  // namespace limpet
