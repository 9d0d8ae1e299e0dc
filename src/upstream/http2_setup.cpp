#include "upstream/http2_setup.hpp"

#include <new>

#include "upstream/http2_memory.hpp"

namespace limpet::upstream {
namespace {

/// More than any `limits.head` lets through. SIZE_MAX would overflow inside nghttp2.
constexpr std::size_t kMaxSentBlock = 4 << 20;

/// Resets the stream. Without this callback, nghttp2 1.67 and later end the whole connection.
int refuse_invalid_header(nghttp2_session*, const nghttp2_frame*, nghttp2_rcbuf*, nghttp2_rcbuf*,
                          std::uint8_t, void*) {
  return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
}

void require_memory(int result) {
  if (result != 0) throw std::bad_alloc();
}

}  // namespace

Http2Setup::Http2Setup() {
  require_memory(nghttp2_session_callbacks_new(&callbacks));
  require_memory(nghttp2_option_new(&options));
  nghttp2_session_callbacks_set_on_invalid_header_callback2(callbacks, refuse_invalid_header);
  nghttp2_option_set_no_auto_window_update(options, 1);
  nghttp2_option_set_max_send_header_block_length(options, kMaxSentBlock);
}

Http2Setup::~Http2Setup() {
  nghttp2_option_del(options);
  nghttp2_session_callbacks_del(callbacks);
}

nghttp2_session* Http2Setup::new_client(void* user) const {
  nghttp2_session* session = nullptr;
  require_memory(nghttp2_session_client_new3(&session, callbacks, user, options, http2_memory()));
  return session;
}

nghttp2_session* Http2Setup::new_server(void* user) const {
  nghttp2_session* session = nullptr;
  require_memory(nghttp2_session_server_new3(&session, callbacks, user, options, http2_memory()));
  return session;
}

}  // namespace limpet::upstream
