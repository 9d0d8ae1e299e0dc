#pragma once

#include <memory>

#include "http/http2_header_block.hpp"
#include "proxy/client_connection.hpp"
#include "proxy/http2_stream_ids.hpp"

struct nghttp2_session;

namespace limpet::proxy {

class Http2Stream;

/// HTTP/2 from a client. nghttp2 does the framing, and each stream has an exchange of its own.
class Http2Connection final : public ClientConnection, private net::Task {
 public:
  Http2Connection(net::StreamPtr stream, const IpAddress& peer);
  ~Http2Connection() override;
  void drain() override;
  void close(net::Stream::Close how) override;

  // For its streams.
  nghttp2_session* session() const { return session_; }
  /// Frames go out together, once the current callback has returned.
  void flush_soon() { net::Loop::current().defer(*this); }
  Duration since_last_sent() const { return stream_->since_last_sent(); }
  /// Gives up on a client that has read nothing for `timeouts.body`.
  void close_if_stalled();

 private:
  struct Callbacks;

  std::size_t on_data(std::string_view bytes) override;
  void on_end(int error) override;
  void on_drained() override;
  void on_write_failed() override { close(net::Stream::Close::now); }
  void on_timer() override;
  void run_task() override;

  void remove(Http2Stream& stream);
  bool admit_cancellation();
  void refuse_new_streams(std::uint32_t error);
  void close_if_reset();

  nghttp2_session* session_ = nullptr;
  IntrusiveList<Http2Stream> streams_;
  http::Http2HeaderBlock block_;
  Http2StreamIds stream_ids_;
  net::CallbackTimer grace_;
  net::CallbackTimer reset_check_;
  TimePoint last_request_input_;
  /// A token bucket, as the time at which it will be full again.
  TimePoint cancellations_forgiven_at_;
  /// The stream whose headers are arriving, or 0.
  std::int32_t header_block_stream_ = 0;
  bool input_ended_ = false;
  bool refusing_ = false;
};

}  // namespace limpet::proxy
