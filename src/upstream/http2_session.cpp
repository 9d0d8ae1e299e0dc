#include "upstream/http2_session.hpp"

#include <nghttp2/nghttp2.h>

#include <algorithm>

#include "net/socket.hpp"
#include "net/tls_session.hpp"
#include "upstream/connection_pool.hpp"
#include "upstream/http2_setup.hpp"
#include "upstream/http2_upstream.hpp"
#include "util/text.hpp"

namespace limpet::upstream {
namespace {

/// For a backend that sets a higher limit, or none.
constexpr std::uint32_t kMaxStreams = 1024;
constexpr std::uint32_t kMaxStreamId = 1 << 30;
constexpr Duration kPingCheckInterval{1'000};
/// Servers drop a connection that cancels many streams, with its other streams. Netty allows 200.
constexpr std::uint32_t kMaxCancelledStreams = 100;
/// With NO_ERROR.
constexpr std::string_view kGoaway{"\0\0\x08\x07\0\0\0\0\0\0\0\0\0\0\0\0\0", 17};
constexpr std::string_view kBrokenRules = "its connection broke HTTP/2's rules";

}  // namespace

struct Http2Session::Callbacks {
  static Http2Session& self(void* user) { return *static_cast<Http2Session*>(user); }
  static Http2Upstream* find(nghttp2_session* frames, std::int32_t id) {
    return static_cast<Http2Upstream*>(nghttp2_session_get_stream_user_data(frames, id));
  }

  static int begin_headers(nghttp2_session* frames, const nghttp2_frame* frame, void* user) {
    const Http2Upstream* upstream = find(frames, frame->hd.stream_id);
    self(user).block_.clear();
    self(user).limits_ = upstream ? upstream->limits() : http::HeadLimits();
    return 0;
  }

  static int header(nghttp2_session*, const nghttp2_frame*, const std::uint8_t* name,
                    std::size_t name_size, const std::uint8_t* value, std::size_t value_size,
                    std::uint8_t, void* user) {
    const bool bearable = self(user).block_.add(as_text(name, name_size),
                                                as_text(value, value_size), self(user).limits_);
    return bearable ? 0 : NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
  }

  static int frame_received(nghttp2_session* frames, const nghttp2_frame* frame, void* user) {
    Http2Session& session = self(user);
    const std::uint8_t type = frame->hd.type;
    if (type == NGHTTP2_SETTINGS) session.on_settings();
    if (type == NGHTTP2_GOAWAY) {
      session.retire();
      session.last_spared_stream_ = frame->goaway.last_stream_id;
      session.goaway_error_ = frame->goaway.error_code;
    }
    if (type != NGHTTP2_HEADERS && type != NGHTTP2_DATA) return 0;
    session.pings_.note_headers_or_data();
    Http2Upstream* upstream = find(frames, frame->hd.stream_id);
    const bool ends = frame->hd.flags & NGHTTP2_FLAG_END_STREAM;
    if (upstream && type == NGHTTP2_HEADERS) upstream->on_headers(session.block_, ends);
    if (upstream && type == NGHTTP2_DATA && ends) upstream->end_response({});
    return 0;
  }

  static int data_received(nghttp2_session* frames, std::uint8_t, std::int32_t id,
                           const std::uint8_t* data, std::size_t size, void*) {
    nghttp2_session_consume_connection(frames, size);
    if (Http2Upstream* upstream = find(frames, id)) upstream->on_data(as_text(data, size));
    return 0;
  }

  static int frame_sent(nghttp2_session* frames, const nghttp2_frame* frame, void*) {
    Http2Upstream* upstream = find(frames, frame->hd.stream_id);
    if (!upstream) return 0;
    if (frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA) {
      upstream->on_frame_sent(frame->hd.flags & NGHTTP2_FLAG_END_STREAM);
    } else if (frame->hd.type == NGHTTP2_RST_STREAM) {  // An upstream's own comes after it leaves.
      upstream->fail(Fault::malformed, "its response breaks HTTP/2's rules, or is over a limit");
    }
    return 0;
  }

  static int stream_closed(nghttp2_session* frames, std::int32_t id, std::uint32_t error,
                           void* user) {
    Http2Upstream* upstream = find(frames, id);
    const std::int32_t last_spared = self(user).last_spared_stream_;
    if (upstream) upstream->on_stream_closed(error, last_spared > 0 && id > last_spared);
    return 0;
  }

  static nghttp2_session* new_frames(Http2Session& session) {
    const Http2Setup setup;
    nghttp2_session_callbacks* callbacks = setup.callbacks;
    nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, begin_headers);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, header);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, frame_received);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, data_received);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, frame_sent);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, stream_closed);
    nghttp2_option_set_no_rfc9113_leading_and_trailing_ws_validation(setup.options, 1);
    return setup.new_client(&session);
  }
};

Http2Session::Http2Session(ConnectionPool& pool, const net::Destination& destination,
                           const Options& options, const Http2Session* sibling)
    : pool_(pool),
      frames_(Callbacks::new_frames(*this)),
      connect_timeout_(options.timeouts->connect),
      max_streams_(sibling ? std::max(sibling->max_streams_, 1U) : kMaxStreams) {
  dialer_.dial(destination, connect_timeout_, true);
}

Http2Session::~Http2Session() {
  nghttp2_session_del(frames_);
}

void Http2Session::on_dialed(net::StreamPtr stream) {
  pool_.note_opened();
  stream_ = std::move(stream);
  stream_->set_handler(*this);
  if (stream_->tls() && stream_->tls()->protocol() != "h2") {
    return close(Fault::tls, "TLS: it did not agree to h2 by ALPN");
  }
  const nghttp2_settings_entry settings[] = {{NGHTTP2_SETTINGS_ENABLE_PUSH, 0},
                                             {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, kStreamWindow}};
  nghttp2_submit_settings(frames_, NGHTTP2_FLAG_NONE, settings, std::size(settings));
  nghttp2_session_set_local_window_size(frames_, NGHTTP2_FLAG_NONE, 0, kConnectionWindow);
  expire_after(connect_timeout_);
  run_task();  // The preface must be first, even if the backend's SETTINGS are already here.
}

void Http2Session::on_dial_failed(int error, const std::string& cause) {
  close(dial_fault(error), cause);
}

void Http2Session::on_settings() {
  max_streams_ = std::min(kMaxStreams, nghttp2_session_get_remote_settings(
                                           frames_, NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS));
  if (ready_ || closed_) return;
  if (max_streams_ == 0) return close(Fault::refused, "it allows no streams");
  ready_ = true;
  expire_after(kPingCheckInterval);
  for (std::uint32_t admitted = 0; !waiting_.empty(); ++admitted) {
    Http2Upstream& upstream = waiting_.front();
    if (admitted >= max_streams_) {
      upstream.move_to_another_session();
    } else {
      active_.push_back(upstream);
      upstream.on_session_ready();
    }
  }
}

bool Http2Session::has_room(Reuse reuse, bool alone) const {
  if (retired_ || has_lone_user_ || users_ >= (alone ? 1 : max_streams_)) return false;
  if (!ready_) return true;
  // With the connection's window shut, a new upload would wait for its neighbours' readers.
  return reuse != Reuse::none && nghttp2_session_get_remote_window_size(frames_) > 0 &&
         nghttp2_session_get_next_stream_id(frames_) < kMaxStreamId &&
         !pings_.is_unanswered(net::Loop::current().now()) &&
         (users_ > 0 || stream_->is_quiet(reuse == Reuse::checked));
}

void Http2Session::add(Http2Upstream& upstream, const Options& options) {
  max_idle_ = options.timeouts->backend_idle;
  has_lone_user_ = upstream.goes_alone();
  (ready_ ? active_ : waiting_).push_back(upstream);
  if (users_++ > 0 || !ready_) return;
  silent_since_idle_ = true;
  expire_after(pings_.is_due(net::Loop::current().now()) ? Duration(1) : kPingCheckInterval);
}

void Http2Session::remove(Http2Upstream& upstream) {
  upstream.unlink();
  if (--users_ > 0 || closed_) return;
  has_lone_user_ = false;
  if (!ready_) return close();
  if (retired_ || max_idle_ == Duration::zero()) return retire();
  expire_after(max_idle_);
}

void Http2Session::cancel_stream(std::int32_t id) {
  nghttp2_submit_rst_stream(frames_, NGHTTP2_FLAG_NONE, id, NGHTTP2_CANCEL);
  if (++cancelled_streams_ >= kMaxCancelledStreams) retired_ = true;
  flush_soon();
}

void Http2Session::retire() {
  retired_ = true;
  flush_soon();
}

void Http2Session::on_timer() {
  if (!ready_) return close(Fault::connect_timeout, "it sent no HTTP/2 SETTINGS in time");
  if (users_ == 0) return close();
  expire_after(kPingCheckInterval);
  const TimePoint now = net::Loop::current().now();
  if (!pings_.is_due(now)) return;
  pings_.note_ping(now);
  nghttp2_submit_ping(frames_, NGHTTP2_FLAG_NONE, nullptr);
  flush_soon();
}

std::size_t Http2Session::on_data(std::string_view bytes) {
  silent_since_idle_ = false;
  pings_.note_input(net::Loop::current().now());
  const auto* data = reinterpret_cast<const std::uint8_t*>(bytes.data());
  if (nghttp2_session_mem_recv(frames_, data, bytes.size()) < 0) on_broken(kBrokenRules);
  flush_soon();
  return bytes.size();
}

void Http2Session::run_task() {
  while (!closed_ && !stream_->congested()) {
    const std::uint8_t* bytes = nullptr;
    const ssize_t size = nghttp2_session_mem_send(frames_, &bytes);
    if (size < 0) return on_broken(kBrokenRules);
    if (size == 0 || closed_) break;
    stream_->output().append(as_text(bytes, size));
  }
  if (retired_ && users_ == 0) return close();
  if (!nghttp2_session_want_read(frames_) && !nghttp2_session_want_write(frames_)) {
    on_broken(kBrokenRules);
  }
}

void Http2Session::on_end(int error) {
  on_broken(error != 0 ? net::error_text(error) : "it closed the connection",
            silent_since_idle_ ? Fault::stale : Fault::closed);
}

void Http2Session::on_broken(std::string_view cause, Fault fault) {
  if (!ready_) return close(Fault::refused, concat("it did not begin HTTP/2: ", cause));
  if (goaway_error_ == NGHTTP2_NO_ERROR) return close(fault, cause);
  close(fault, concat("it ended the connection with ", nghttp2_http2_strerror(goaway_error_)));
}

void Http2Session::close(Fault fault, std::string_view cause) {
  if (std::exchange(closed_, true)) return;
  ListHook<Http2Session>::unlink();
  cancel_timer();
  dialer_.cancel();
  if (ready_ && users_ == 0) {
    stream_->write(kGoaway);
    net::Stream::finish(std::move(stream_), net::Stream::Close::after_sending, connect_timeout_);
  }
  stream_.reset();
  while (!waiting_.empty()) waiting_.front().fail(fault, cause);
  while (!active_.empty()) active_.front().on_connection_lost(fault, cause);
  net::Loop::current().dispose(std::unique_ptr<Http2Session>(this));
}

}  // namespace limpet::upstream
