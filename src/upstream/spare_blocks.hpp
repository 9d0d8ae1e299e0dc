#pragma once

#include <malloc.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <new>
#include <utility>

namespace limpet::upstream {

/// malloc, calloc, realloc and free, with small freed blocks kept for reuse. The blocks are
/// malloc's own, filed by their usable size.
///
/// Every way to get a block takes a spare one first. Otherwise the spares would only pile up.
class SpareBlocks {
 public:
  /// With a `limit` of zero it keeps none, and asks malloc for exact sizes.
  explicit SpareBlocks(std::size_t limit) : limit_(limit) {}
  SpareBlocks(const SpareBlocks&) = delete;
  ~SpareBlocks() {
    limit_ = 0;  // A later destructor on this thread may still give a block back.
    release();
  }

  std::size_t bytes() const { return bytes_; }

  void* take(std::size_t size) {
    if (size > kMaxBlock || limit_ == 0) return std::malloc(size);
    const std::size_t steps = std::max<std::size_t>((size + kStep - 1) / kStep, 1);
    Link*& first = lists_[steps];
    if (!first) return std::malloc(steps * kStep);
    bytes_ -= steps * kStep;
    return std::exchange(first, first->next);
  }

  void* take_zeroed(std::size_t count, std::size_t size) {
    if (count > kMaxBlock || size > kMaxBlock) return std::calloc(count, size);
    void* block = take(count * size);
    return block ? std::memset(block, 0, count * size) : nullptr;
  }

  void* resize(void* block, std::size_t size) {
    void* resized = take(size);
    if (!resized || !block) return resized;
    std::memcpy(resized, block, std::min(size, ::malloc_usable_size(block)));
    give_back(block);
    return resized;
  }

  void give_back(void* block) {
    if (!block) return;
    const std::size_t steps = ::malloc_usable_size(block) / kStep;
    if (steps == 0 || steps >= lists_.size() || bytes_ + steps * kStep > limit_) {
      return std::free(block);
    }
    bytes_ += steps * kStep;
    lists_[steps] = new (block) Link{lists_[steps]};
  }

  void release() {
    for (Link*& first : lists_) {
      while (first) std::free(std::exchange(first, first->next));
    }
    bytes_ = 0;
  }

 private:
  struct Link {
    Link* next;
  };
  static constexpr std::size_t kStep = 32;
  static constexpr std::size_t kMaxBlock = 2048;

  std::array<Link*, kMaxBlock / kStep + 1> lists_{};
  std::size_t limit_;
  std::size_t bytes_ = 0;
};

}  // namespace limpet::upstream
