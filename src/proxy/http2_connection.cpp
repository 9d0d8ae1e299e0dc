#include "proxy/http2_connection.hpp"

#include <algorithm>

#include "proxy/http2_stream.hpp"
#include "proxy/worker.hpp"
#include "upstream/http2_setup.hpp"

namespace limpet::proxy {
namespace {

using Close = net::Stream::Close;
using upstream::as_text;

constexpr std::uint32_t kMaxStreams = 128;
constexpr std::size_t kFrameHeaderSize = 9;
/// A cancelled request has cost a backend connection, so a client gets a burst and then a rate.
constexpr int kCancellationBurst = 400;
constexpr Duration kCancellationInterval{20};
/// A FIN this soon after a request may be a half-close. A later one closes the connection.
constexpr Duration kHalfCloseWindow{250};
constexpr Duration kResetCheckInterval{50};

}  // namespace

struct Http2Connection::Callbacks {
  static Http2Connection& self(void* user) { return *static_cast<Http2Connection*>(user); }
  static Http2Stream* find(nghttp2_session* session, std::int32_t id) {
    return static_cast<Http2Stream*>(nghttp2_session_get_stream_user_data(session, id));
  }

  static int begin_frame(nghttp2_session* session, const nghttp2_frame_hd* frame, void* user) {
    Http2Connection& connection = self(user);
    if (frame->type == NGHTTP2_HEADERS || frame->type == NGHTTP2_DATA) {
      connection.last_request_input_ = net::Loop::current().now();
    }
    if (connection.stream_ids_.admit(*frame) || find(session, frame->stream_id)) return 0;
    return NGHTTP2_ERR_CALLBACK_FAILURE;
  }

  static int begin_headers(nghttp2_session* session, const nghttp2_frame* frame, void* user) {
    Http2Connection& connection = self(user);
    connection.block_.clear();
    // The GOAWAY that is about to leave tells the client that this one was not processed.
    if (connection.refusing_ && frame->headers.cat == NGHTTP2_HCAT_REQUEST) return 0;
    connection.header_block_stream_ = frame->hd.stream_id;
    connection.expire_after(Worker::current().config().timeouts.head);
    if (frame->headers.cat != NGHTTP2_HCAT_REQUEST) return 0;
    auto* stream = new Http2Stream(connection, frame->hd.stream_id);
    connection.streams_.push_back(*stream);
    nghttp2_session_set_stream_user_data(session, frame->hd.stream_id, stream);
    return 0;
  }

  static int header(nghttp2_session*, const nghttp2_frame*, const std::uint8_t* name,
                    std::size_t name_size, const std::uint8_t* value, std::size_t value_size,
                    std::uint8_t, void* user) {
    const bool bearable = self(user).block_.add(
        as_text(name, name_size), as_text(value, value_size), Worker::current().head_limits());
    return bearable ? 0 : NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
  }

  static int frame_received(nghttp2_session* session, const nghttp2_frame* frame, void* user) {
    Http2Connection& connection = self(user);
    Http2Stream* stream = find(session, frame->hd.stream_id);
    if (!stream) return 0;
    const bool ends = frame->hd.flags & NGHTTP2_FLAG_END_STREAM;
    if (frame->hd.type == NGHTTP2_DATA && ends) stream->on_request_end();
    if (frame->hd.type != NGHTTP2_HEADERS) return 0;

    connection.header_block_stream_ = 0;
    connection.cancel_timer();
    connection.mark_busy();
    if (frame->headers.cat == NGHTTP2_HCAT_REQUEST) {
      stream->on_request_head(connection.block_, ends, connection.client("2"));
    } else {
      stream->on_request_trailers(connection.block_);
    }
    connection.block_.clear();
    return 0;
  }

  static int data_received(nghttp2_session* session, std::uint8_t, std::int32_t id,
                           const std::uint8_t* data, std::size_t size, void*) {
    nghttp2_session_consume_connection(session, size);
    if (Http2Stream* stream = find(session, id)) stream->on_request_data(as_text(data, size));
    return 0;
  }

  static int stream_closed(nghttp2_session* session, std::int32_t id, std::uint32_t, void* user) {
    if (Http2Stream* stream = find(session, id)) self(user).remove(*stream);
    return 0;
  }

  static ssize_t send(nghttp2_session*, const std::uint8_t* bytes, std::size_t size, int,
                      void* user) {
    net::Stream& socket = *self(user).stream_;
    if (socket.congested()) return NGHTTP2_ERR_WOULDBLOCK;
    socket.output().append(as_text(bytes, size));
    return static_cast<ssize_t>(size);
  }

  static int send_data(nghttp2_session*, nghttp2_frame*, const std::uint8_t* frame_header,
                       std::size_t size, nghttp2_data_source* source, void* user) {
    net::Stream& socket = *self(user).stream_;
    if (socket.congested()) return NGHTTP2_ERR_WOULDBLOCK;
    socket.output().append(as_text(frame_header, kFrameHeaderSize));
    static_cast<Http2Stream*>(source->ptr)->emit(socket.output(), size);
    return 0;
  }

  static int frame_sent(nghttp2_session* session, const nghttp2_frame* frame, void*) {
    const bool has_content = frame->hd.type == NGHTTP2_DATA || frame->hd.type == NGHTTP2_HEADERS;
    if (!has_content || !(frame->hd.flags & NGHTTP2_FLAG_END_STREAM)) return 0;
    if (Http2Stream* stream = find(session, frame->hd.stream_id)) stream->on_response_sent();
    return 0;
  }

  static nghttp2_session* new_session(Http2Connection& connection) {
    const upstream::Http2Setup setup;
    nghttp2_session_callbacks* callbacks = setup.callbacks;
    nghttp2_session_callbacks_set_on_begin_frame_callback(callbacks, begin_frame);
    nghttp2_session_callbacks_set_on_begin_headers_callback(callbacks, begin_headers);
    nghttp2_session_callbacks_set_on_header_callback(callbacks, header);
    nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, frame_received);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, data_received);
    nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, stream_closed);
    nghttp2_session_callbacks_set_send_callback(callbacks, send);
    nghttp2_session_callbacks_set_send_data_callback(callbacks, send_data);
    nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, frame_sent);
    nghttp2_option_set_no_closed_streams(setup.options, 1);
    return setup.new_server(&connection);
  }
};

Http2Connection::Http2Connection(net::StreamPtr stream, const IpAddress& peer)
    : ClientConnection(std::move(stream), peer),
      session_(Callbacks::new_session(*this)),
      grace_([this] { refuse_new_streams(NGHTTP2_NO_ERROR); }),
      reset_check_([this] { close_if_reset(); }) {
  const Worker& worker = Worker::current();
  const nghttp2_settings_entry settings[] = {
      {NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS, kMaxStreams},
      {NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, upstream::kStreamWindow},
      {NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, worker.head_limits().bytes}};
  nghttp2_submit_settings(session_, NGHTTP2_FLAG_NONE, settings, std::size(settings));
  nghttp2_session_set_local_window_size(session_, NGHTTP2_FLAG_NONE, 0,
                                        upstream::kConnectionWindow);
  expire_after(worker.config().timeouts.head);
  flush_soon();
  if (worker.draining()) drain();
}

Http2Connection::~Http2Connection() {
  nghttp2_session_del(session_);
}

/// The first GOAWAY only warns, so that requests already on their way are still served.
void Http2Connection::drain() {
  nghttp2_submit_shutdown_notice(session_);
  grace_.expire_after(kGrace);
  flush_soon();
}

void Http2Connection::refuse_new_streams(std::uint32_t error) {
  if (std::exchange(refusing_, true)) return;
  nghttp2_submit_goaway(session_, NGHTTP2_FLAG_NONE,
                        nghttp2_session_get_last_proc_stream_id(session_), error, nullptr, 0);
  flush_soon();
}

void Http2Connection::close(Close how) {
  if (!stream_) return;
  if (how == Close::after_sending) {
    nghttp2_session_terminate_session(session_, NGHTTP2_NO_ERROR);
    nghttp2_session_send(session_);
    // A client goes on sending window updates for as long as it is reading.
    how = Close::after_peer;
  }
  streams_.for_each([](Http2Stream& stream) {
    stream.abandon();
    net::Loop::current().dispose(std::unique_ptr<Http2Stream>(&stream));
  });
  grace_.cancel_timer();
  reset_check_.cancel_timer();
  Task::unlink();
  ClientConnection::close(how);
}

std::size_t Http2Connection::on_data(std::string_view bytes) {
  if (stream_->congested()) {  // Or a client that never reads could queue responses without bound.
    stream_->pause();
    return 0;
  }
  const auto* data = reinterpret_cast<const std::uint8_t*>(bytes.data());
  if (nghttp2_session_mem_recv(session_, data, bytes.size()) < 0) {
    nghttp2_session_terminate_session(session_, NGHTTP2_PROTOCOL_ERROR);
    close(Close::after_sending);
  } else {
    flush_soon();
  }
  return bytes.size();
}

void Http2Connection::on_end(int error) {
  if (error != 0) return close(Close::now);
  if (streams_.empty() || net::Loop::current().now() > last_request_input_ + kHalfCloseWindow) {
    return close(Close::after_sending);
  }
  // A client that has closed both ways answers the PING with a reset.
  input_ended_ = true;
  nghttp2_submit_ping(session_, NGHTTP2_FLAG_NONE, nullptr);
  reset_check_.expire_after(kResetCheckInterval);
  flush_soon();
}

void Http2Connection::close_if_reset() {
  if (stream_->peer_has_reset()) return close(Close::now);
  reset_check_.expire_after(kResetCheckInterval);
}

void Http2Connection::on_drained() {
  stream_->resume();
  flush_soon();
}

void Http2Connection::on_timer() {
  close(Close::after_sending);
}

void Http2Connection::run_task() {
  if (nghttp2_session_send(session_) != 0) return close(Close::now);
  if (input_ended_) streams_.for_each([](Http2Stream& stream) { stream.cancel_if_stranded(); });
  const bool wants_read =
      nghttp2_session_want_read(session_) && !(input_ended_ && streams_.empty());
  if (!wants_read && !nghttp2_session_want_write(session_)) close(Close::after_peer);
}

void Http2Connection::close_if_stalled() {
  if (since_last_sent() >= Worker::current().config().timeouts.body && stream_->has_unsent()) {
    close(Close::reset);
  }
}

void Http2Connection::remove(Http2Stream& stream) {
  const bool cancelled = stream.abandon();
  net::Loop::current().dispose(std::unique_ptr<Http2Stream>(&stream));
  // Its other streams go on: a stalled backend can make a busy gRPC client cancel this many.
  if (cancelled && !admit_cancellation()) refuse_new_streams(NGHTTP2_ENHANCE_YOUR_CALM);
  if (streams_.empty()) {
    mark_waiting();
    expire_after(Worker::current().config().timeouts.idle);
  } else if (stream.id() == header_block_stream_) {
    cancel_timer();  // A malformed block ends in a reset, with no word that it is over.
  }
}

bool Http2Connection::admit_cancellation() {
  const TimePoint now = net::Loop::current().now();
  cancellations_forgiven_at_ = std::max(cancellations_forgiven_at_, now) + kCancellationInterval;
  return cancellations_forgiven_at_ - now <= kCancellationBurst * kCancellationInterval;
}

}  // namespace limpet::proxy
