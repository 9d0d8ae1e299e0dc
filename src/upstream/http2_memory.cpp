#include "upstream/http2_memory.hpp"

#include <new>

#include "upstream/spare_blocks.hpp"

namespace limpet::upstream {
namespace {

#ifdef __SANITIZE_ADDRESS__
constexpr std::size_t kMaxSpareBytes = 0;  // A spare block would hide a use after free.
#else
constexpr std::size_t kMaxSpareBytes = 1 << 20;
#endif

thread_local SpareBlocks spares(kMaxSpareBytes);

}  // namespace

nghttp2_mem* http2_memory() {
  using Size = std::size_t;
  static nghttp2_mem functions{
      .mem_user_data = nullptr,
      .malloc = [](Size size, void*) { return spares.take(size); },
      .free = [](void* block, void*) { spares.give_back(block); },
      .calloc = [](Size count, Size size, void*) { return spares.take_zeroed(count, size); },
      .realloc = [](void* block, Size size, void*) { return spares.resize(block, size); }};
  return &functions;
}

void release_spare_http2_memory() {
  spares.release();
}

void* InHttp2Memory::operator new(std::size_t size) {
  void* block = spares.take(size);
  if (!block) throw std::bad_alloc();
  return block;
}

void InHttp2Memory::operator delete(void* block) {
  spares.give_back(block);
}

}  // namespace limpet::upstream
