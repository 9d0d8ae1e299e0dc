#pragma once

#include <nghttp2/nghttp2.h>

#include "http/http2_header_block.hpp"
#include "proxy/exchange.hpp"
#include "proxy/grpc_call.hpp"
#include "upstream/http2_header_list.hpp"
#include "upstream/http2_memory.hpp"

namespace limpet::proxy {

class Http2Connection;

/// One HTTP/2 stream and its exchange. Its window opens as the backend takes the upload, and it
/// holds a bounded part of the response, so a stalled stream costs its neighbours nothing.
class Http2Stream final : public net::Disposable,
                          public upstream::InHttp2Memory,
                          public ListHook<Http2Stream>,
                          private Downstream,
                          private net::Timer {
 public:
  Http2Stream(Http2Connection& connection, std::int32_t id) : connection_(connection), id_(id) {}

  std::int32_t id() const { return id_; }
  void on_request_head(const http::Http2HeaderBlock& block, bool ends, Client client);
  void on_request_data(std::string_view data);
  void on_request_trailers(const http::Http2HeaderBlock& block);
  void on_request_end(http::Headers trailers = {});
  /// The client has closed its side of the connection, so it can neither finish a request nor
  /// open a window.
  void cancel_if_stranded();
  /// Moves `size` bytes of the response, which nghttp2 has framed, to `out`.
  void emit(Buffer& out, std::size_t size);
  /// The response's last frame has left nghttp2.
  void on_response_sent();
  /// Lets go of the exchange. True if that ended work which the client had asked for.
  bool abandon();

 private:
  void send_interim(const http::Response& response) override;
  void send_head(const http::Response& response, bool last) override;
  void send_body(std::string_view data) override;
  void send_end(http::Headers trailers) override;
  void on_finished(Ending ending) override;
  bool congested() override;
  Duration since_last_sent() const override;
  void pause_upload() override { upload_paused_ = true; }
  void resume_upload() override;
  void on_timer() override;

  const RequestRecord& record() const;
  void end_call_early();
  void submit_head(const upstream::Http2HeaderList& headers);
  void release_head();
  void release_end();
  ssize_t next_data(std::size_t most, std::uint32_t& flags);
  void wake_data();
  bool window_is_open() const;
  void reset(std::uint32_t error);

  Http2Connection& connection_;
  const std::int32_t id_;
  std::optional<GrpcCall> grpc_;
  ExchangePtr exchange_;
  Buffer response_;
  upstream::KeptHeaders held_head_;
  upstream::KeptHeaders trailers_;
  TimePoint last_sent_;
  TimePoint end_held_until_ = TimePoint::max();
  /// Received, but not yet given back to the client's window.
  std::size_t withheld_ = 0;
  bool uploading_ = false;
  bool upload_has_length_ = false;
  bool has_body_ = false;
  /// The held head is a gRPC error of Limpet's own, whose body becomes its message.
  bool body_is_message_ = false;
  bool end_awaits_upload_ = false;
  bool end_held_ = false;
  bool upload_paused_ = false;
  bool response_ended_ = false;
  bool response_sent_ = false;
  bool data_deferred_ = false;
  bool reset_sent_ = false;
};

}  // namespace limpet::proxy
