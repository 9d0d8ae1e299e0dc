#pragma once

#include <nghttp2/nghttp2.h>

#include <cstddef>

/// Each HTTP/2 request takes and frees a few dozen small blocks, and requests come in batches that
/// overflow malloc's own cache. So each thread keeps up to 1 MiB of freed blocks for reuse.
namespace limpet::upstream {

/// For a session on either side of the proxy.
nghttp2_mem* http2_memory();

/// Frees this thread's spare blocks. They are scattered, so each may hold a whole page resident.
void release_spare_http2_memory();

/// A base for the objects that there is one of for each stream.
struct InHttp2Memory {
  static void* operator new(std::size_t size);
  static void operator delete(void* block);
};

}  // namespace limpet::upstream
