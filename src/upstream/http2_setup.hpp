#pragma once

#include <nghttp2/nghttp2.h>

#include <cstdint>
#include <string_view>

/// How nghttp2 is set up, alike for clients' connections and for backends'.
namespace limpet::upstream {

inline constexpr std::uint32_t kStreamWindow = 256 * 1024;
/// Given back as soon as it is used: only a stream's own window holds a body back.
inline constexpr std::int32_t kConnectionWindow = 16 << 20;

/// What a session is made from, with what both sides need already set. Throws std::bad_alloc.
struct Http2Setup {
  Http2Setup();
  Http2Setup(const Http2Setup&) = delete;
  ~Http2Setup();

  /// `user` is passed to each callback.
  nghttp2_session* new_client(void* user) const;
  nghttp2_session* new_server(void* user) const;

  nghttp2_session_callbacks* callbacks = nullptr;
  nghttp2_option* options = nullptr;
};

inline std::string_view as_text(const std::uint8_t* bytes, std::size_t size) {
  return {reinterpret_cast<const char*>(bytes), size};
}

}  // namespace limpet::upstream
