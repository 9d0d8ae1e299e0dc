#pragma once

#include "http/http2_header_block.hpp"
#include "upstream/ping_schedule.hpp"
#include "upstream/upstream.hpp"
#include "util/intrusive_list.hpp"

struct nghttp2_session;

namespace limpet::upstream {

class ConnectionPool;
class Http2Upstream;

/// An HTTP/2 connection to a backend, which Http2Upstreams share. It is ready once the backend's
/// SETTINGS have said how many streams it takes. It owns itself.
class Http2Session final : public ListHook<Http2Session>,
                           public net::Stream::Handler,
                           private net::Dialer::Caller,
                           private net::Timer,
                           private net::Task {
 public:
  /// Begins to connect, for as long as any Http2Upstream is waiting. It expects the backend to
  /// allow as many streams as on `sibling`, which may be null.
  Http2Session(ConnectionPool& pool, const net::Destination& destination, const Options& options,
               const Http2Session* sibling);
  ~Http2Session() override;

  bool ready() const { return ready_; }
  bool is_unused() const { return users_ == 0; }
  /// `alone` is for a request that may share it with no other.
  bool has_room(Reuse reuse, bool alone) const;
  void add(Http2Upstream& upstream, const Options& options);
  void remove(Http2Upstream& upstream);
  /// Its streams fail in this way.
  void close(Fault fault = Fault::closed, std::string_view cause = {});

  // For its streams.
  nghttp2_session* frames() const { return frames_; }
  /// Frames go out together, once the current callback has returned.
  void flush_soon() { net::Loop::current().defer(*this); }
  void cancel_stream(std::int32_t id);
  /// It takes no more streams, and closes after its last.
  void retire();
  Duration since_last_sent() const { return stream_->since_last_sent(); }

 private:
  struct Callbacks;

  void on_dialed(net::StreamPtr stream) override;
  void on_dial_failed(int error, const std::string& cause) override;
  std::size_t on_data(std::string_view bytes) override;
  void on_end(int error) override;
  void on_drained() override { flush_soon(); }
  void on_write_failed() override { retire(); }
  void on_timer() override;
  void run_task() override;

  void on_settings();
  void on_broken(std::string_view cause, Fault fault = Fault::closed);

  ConnectionPool& pool_;
  net::Dialer dialer_{*this};
  net::StreamPtr stream_;
  nghttp2_session* frames_;
  /// Those that have not been told that it is ready, and the rest.
  IntrusiveList<Http2Upstream> waiting_;
  IntrusiveList<Http2Upstream> active_;
  http::Http2HeaderBlock block_;
  /// Those of the stream whose block is arriving.
  http::HeadLimits limits_;
  PingSchedule pings_;
  Duration connect_timeout_;
  Duration max_idle_{0};
  std::uint32_t users_ = 0;
  std::uint32_t max_streams_;
  std::uint32_t cancelled_streams_ = 0;
  /// From the backend's GOAWAY, if it has sent one.
  std::int32_t last_spared_stream_ = 0;
  std::uint32_t goaway_error_ = 0;
  bool ready_ = false;
  bool closed_ = false;
  bool retired_ = false;
  bool silent_since_idle_ = false;
  bool has_lone_user_ = false;
};

}  // namespace limpet::upstream
