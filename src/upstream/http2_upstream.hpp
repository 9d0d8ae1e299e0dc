#pragma once

#include <sys/types.h>

#include "http/http2_header_block.hpp"
#include "upstream/http2_memory.hpp"
#include "upstream/upstream.hpp"
#include "util/intrusive_list.hpp"

namespace limpet::upstream {

class ConnectionPool;
class Http2Session;

/// One request as a stream of an Http2Session. It keeps the request until the response begins,
/// and sends it again if the backend says that it did not process it. It owns itself.
class Http2Upstream final : public Upstream,
                            public ListHook<Http2Upstream>,
                            public net::Disposable,
                            public InHttp2Memory,
                            private net::Timer {
 public:
  Http2Upstream(ConnectionPool& pool, const net::Destination& destination, const Options& options,
                Receiver& receiver);

  // For its session.
  const http::HeadLimits& limits() const { return options_.limits; }
  bool goes_alone() const;
  void on_session_ready();
  void move_to_another_session();
  void on_frame_sent(bool ends);
  void on_headers(const http::Http2HeaderBlock& block, bool ends);
  void on_data(std::string_view data);
  void end_response(http::Headers trailers);
  /// `in_its_turn` is whether a GOAWAY has left it out while sparing earlier streams.
  void on_stream_closed(std::uint32_t error, bool in_its_turn);
  void on_connection_lost(Fault fault, std::string_view cause);
  /// Leaves the session, and makes the receiver's last call.
  void fail(Fault fault, std::string_view cause);

 private:
  enum class Reading : std::uint8_t { head, body, ended };

  /// What starts afresh each time that the request is sent.
  struct Stream {
    std::int32_t id = 0;  // Zero while there is none.
    /// How much of the body that is held has gone.
    std::size_t body_sent = 0;
    bool head_sent = false;
    bool end_sent = false;
    bool data_deferred = false;
  };

  void send_head(const http::OwnedRequest& request, http::Headers extra) override;
  void send_body(std::string_view data) override;
  void send_end(http::Headers trailers) override;
  void half_close() override;
  bool congested() override;
  Duration since_last_sent() const override;
  void pause_download() override { paused_ = true; }
  void resume_download() override;
  KeptRequest* unprocessed() override { return unprocessed_ ? &request_ : nullptr; }
  void release() override;
  void on_timer() override;

  void join_session();
  void leave_session();
  void submit();
  void wake_data();
  ssize_t read_body(char* out, std::size_t most, std::uint32_t& flags);
  void stop_keeping();
  void send_again(bool counts);
  std::size_t unsent() const { return request_.body.size() - stream_.body_sent; }

  ConnectionPool& pool_;
  const net::Destination& destination_;
  Options options_;
  Receiver* receiver_;  // Null after its last call.
  Http2Session* session_ = nullptr;
  Stream stream_;
  KeptRequest request_;
  KeptHeaders extra_;
  TimePoint last_sent_;
  /// Received, but not yet given back to the backend's window.
  std::size_t withheld_ = 0;
  std::uint8_t refusals_ = 0;
  Reading reading_ = Reading::head;
  /// All of the request so far is held.
  bool kept_ = true;
  bool unprocessed_ = false;
  bool is_head_ = false;
  bool awaits_continue_ = false;
  bool request_ended_ = false;
  bool room_awaited_ = false;
  bool paused_ = false;
  bool released_ = false;
};

}  // namespace limpet::upstream
