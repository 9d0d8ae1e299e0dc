#include "upstream/http2_upstream.hpp"

#include <nghttp2/nghttp2.h>

#include <algorithm>

#include "upstream/connection_pool.hpp"
#include "upstream/http2_header_list.hpp"
#include "upstream/http2_session.hpp"
#include "util/text.hpp"

namespace limpet::upstream {
namespace {

constexpr std::size_t kCongestedAt = 64 * 1024;
/// Far below the window, and above most responses, which then cost no bookkeeping.
constexpr std::size_t kLeastWindowUpdate = 16 * 1024;
/// The most of a body that is kept once it has been sent.
constexpr std::size_t kMaxKeptBody = 1 << 20;
constexpr std::uint8_t kMaxRefusals = 3;
/// nginx ends the whole connection over a larger header, so such a request has no neighbours.
constexpr std::size_t kMaxSharedHead = 8 * 1024;

}  // namespace

Http2Upstream::Http2Upstream(ConnectionPool& pool, const net::Destination& destination,
                             const Options& options, Receiver& receiver)
    : pool_(pool), destination_(destination), options_(options), receiver_(&receiver) {
  join_session();
  ready_ = session_->ready();
}

bool Http2Upstream::goes_alone() const {
  return request_.head.size() > kMaxSharedHead || request_.head.binds_connection;
}

void Http2Upstream::join_session() {
  session_ = &pool_.session_for(destination_, options_, goes_alone());
  session_->add(*this, options_);
}

/// Cancels the stream, if it is open.
void Http2Upstream::leave_session() {
  if (!session_) return;
  if (stream_.id != 0) {
    nghttp2_session_set_stream_user_data(session_->frames(), stream_.id, nullptr);
    if (!stream_.end_sent || reading_ != Reading::ended) session_->cancel_stream(stream_.id);
  }
  stream_ = {};
  std::exchange(session_, nullptr)->remove(*this);
}

void Http2Upstream::move_to_another_session() {
  leave_session();
  join_session();
  if (session_->ready()) on_session_ready();
}

void Http2Upstream::on_session_ready() {
  if (!std::exchange(ready_, true)) return receiver_->on_ready();
  if (!request_.head.empty()) submit();
}

void Http2Upstream::release() {
  receiver_ = nullptr;
  released_ = true;
  // After an early success, the backend may still be reading a request that is whole.
  const bool finishing = stream_.id != 0 && !stream_.end_sent && request_ended_ &&
                         reading_ == Reading::ended && intake_ == Intake::open;
  if (finishing) return expire_after(options_.timeouts->body);
  fail(Fault::closed, {});
}

void Http2Upstream::send_head(const http::OwnedRequest& request, http::Headers extra) {
  request_.head = request.copy();
  for (const http::Header& header : extra) extra_.emplace_back(header.name, header.value);
  is_head_ = request.method() == "HEAD";
  awaits_continue_ = request.expects_continue;
  request_ended_ = !request.body.has_body();
  last_sent_ = net::Loop::current().now();
  if (goes_alone()) return move_to_another_session();
  if (session_->ready()) submit();
}

void Http2Upstream::submit() {
  const http::OwnedRequest& head = request_.head;
  std::string_view authority = head.authority().value_or("");
  for (const auto& [name, value] : extra_) {
    if (name == "Host") authority = value;
  }
  // A Unix socket's path may stand in for a missing Host, but is no valid authority.
  if (authority.empty() || authority.find('/') != kNone) authority = "localhost";
  Http2HeaderList list;
  list.add_known(":method", head.method());
  list.add_known(":scheme", std::string_view("https", destination_.tls ? 5 : 4));
  list.add_known(":authority", authority);
  list.add_known(":path", head.target());
  list.add_known("te", "trailers");
  head.for_each_header([&](auto name, auto value) { list.add(name, trim(value)); });
  for (const auto& [name, value] : extra_) {
    if (name != "Host") list.add(name, value);
  }
  const Digits length(head.body.length);
  if (head.body.kind == http::Framing::Kind::length) list.add_known("content-length", length);

  const nghttp2_data_provider body{
      {},
      [](nghttp2_session* frames, std::int32_t id, std::uint8_t* out, std::size_t most,
         std::uint32_t* flags, nghttp2_data_source*, void*) -> ssize_t {
        auto* self = static_cast<Http2Upstream*>(nghttp2_session_get_stream_user_data(frames, id));
        if (!self) return NGHTTP2_ERR_DEFERRED;
        return self->read_body(reinterpret_cast<char*>(out), most, *flags);
      }};
  const std::int32_t id =
      nghttp2_submit_request(session_->frames(), nullptr, list.data(), list.size(),
                             head.body.has_body() ? &body : nullptr, this);
  if (id < 0) throw std::bad_alloc();
  stream_.id = id;
  if (head.binds_connection) session_->retire();
  session_->flush_soon();
}

void Http2Upstream::send_body(std::string_view data) {
  awaits_continue_ = false;
  if (intake_ == Intake::broken) return;
  request_.body.append(data);
  wake_data();
}

void Http2Upstream::send_end(http::Headers trailers) {
  for (const http::Header& header : trailers) {
    request_.trailers.emplace_back(header.name, header.value);
  }
  request_ended_ = true;
  wake_data();
}

void Http2Upstream::wake_data() {
  if (!std::exchange(stream_.data_deferred, false)) return;
  nghttp2_session_resume_data(session_->frames(), stream_.id);
  session_->flush_soon();
}

ssize_t Http2Upstream::read_body(char* out, std::size_t most, std::uint32_t& flags) {
  const std::size_t size = request_.body.view().copy(out, most, stream_.body_sent);
  if (size == 0 && !request_ended_) {
    stream_.data_deferred = true;
    return NGHTTP2_ERR_DEFERRED;
  }
  stream_.body_sent += size;
  if (size > 0) last_sent_ = net::Loop::current().now();
  if (!kept_ || stream_.body_sent > kMaxKeptBody) stop_keeping();
  if (request_ended_ && unsent() == 0) {
    flags |= NGHTTP2_DATA_FLAG_EOF;
    if (!request_.trailers.empty()) {
      flags |= NGHTTP2_DATA_FLAG_NO_END_STREAM;
      const Http2HeaderList list(request_.trailers);
      nghttp2_submit_trailer(session_->frames(), stream_.id, list.data(), list.size());
    }
  }
  return static_cast<ssize_t>(size);
}

void Http2Upstream::stop_keeping() {
  kept_ = false;
  request_.head.clear();
  request_.body.consume(std::exchange(stream_.body_sent, 0));
}

void Http2Upstream::on_frame_sent(bool ends) {
  stream_.head_sent = true;
  stream_.end_sent = ends;
  if (receiver_ && unsent() == 0 && std::exchange(room_awaited_, false)) {
    receiver_->on_intake_changed();
  }
}

bool Http2Upstream::congested() {
  room_awaited_ = room_awaited_ || unsent() >= kCongestedAt;
  return room_awaited_;
}

Duration Http2Upstream::since_last_sent() const {
  const auto own = std::chrono::duration_cast<Duration>(net::Loop::current().now() - last_sent_);
  if (stream_.id == 0 || unsent() == 0) return own;
  // With its window open it is only queuing for the socket, whose progress is then its own.
  nghttp2_session* frames = session_->frames();
  const bool open = nghttp2_session_get_stream_remote_window_size(frames, stream_.id) > 0 &&
                    nghttp2_session_get_remote_window_size(frames) > 0;
  return open ? std::min(own, session_->since_last_sent()) : own;
}

/// HTTP/2 cannot say it, except by cancelling. A refusal that is on its way is still relayed.
void Http2Upstream::half_close() {
  if (intake_ != Intake::open) return;
  leave_session();
  intake_ = Intake::broken;
  expire_after(Duration::zero());
}

void Http2Upstream::on_timer() {
  fail(Fault::cancelled, "the client closed its side of the connection");
}

void Http2Upstream::on_headers(const http::Http2HeaderBlock& block, bool ends) {
  thread_local http::Response response;  // It is used up inside this call.
  if (reading_ != Reading::head) {
    const http::Refusal refusal = block.read_trailers(response.headers);
    return refusal ? fail(Fault::malformed, refusal.cause) : end_response(response.headers);
  }
  stop_keeping();
  if (const http::Refusal refusal = block.read_response(ends, is_head_, response)) {
    return fail(Fault::malformed, refusal.cause);
  }
  if (response.status < 200) {
    if (response.status == 100) awaits_continue_ = false;
    // No window holds these back, so they are dropped rather than queued without bound.
    if (!paused_) receiver_->on_interim(response);
    return;
  }
  // After an early success the backend may want the rest. After a refusal it does not.
  if (!stream_.end_sent && (response.status >= 300 || awaits_continue_)) intake_ = Intake::unwanted;
  reading_ = Reading::body;
  pool_.note_http2_response(last_sent_);
  receiver_->on_head(response);
  if (ends) end_response({});
}

/// A pause only closes the window, so the receiver gets at most one window more.
void Http2Upstream::on_data(std::string_view data) {
  withheld_ += data.size();
  receiver_->on_body(data);
  if (!paused_) resume_download();
}

void Http2Upstream::resume_download() {
  paused_ = false;
  if (withheld_ < kLeastWindowUpdate || stream_.id == 0) return;
  nghttp2_session_consume_stream(session_->frames(), stream_.id, std::exchange(withheld_, 0));
  session_->flush_soon();
}

void Http2Upstream::end_response(http::Headers trailers) {
  if (!receiver_ || stream_.id == 0) return;
  reading_ = Reading::ended;
  receiver_->on_end(trailers);
}

void Http2Upstream::on_stream_closed(std::uint32_t error, bool in_its_turn) {
  stream_.id = 0;
  if (error == NGHTTP2_REFUSED_STREAM && kept_) return send_again(!in_its_turn);
  if (error == NGHTTP2_CANCEL) return fail(Fault::cancelled, "the backend cancelled the stream");
  if (reading_ != Reading::head) return fail(Fault::closed, "the backend reset the stream");
  fail(Fault::closed, concat("it reset the stream with ", nghttp2_http2_strerror(error)));
}

void Http2Upstream::on_connection_lost(Fault fault, std::string_view cause) {
  if (kept_ && !stream_.head_sent) return send_again(true);
  if (reading_ == Reading::head) return fail(fault, cause);
  fail(Fault::closed, "the backend closed the connection in the middle of a body");
}

/// A backend that takes so many requests on each connection is not refusing this one.
void Http2Upstream::send_again(bool counts) {
  if (counts && ++refusals_ > kMaxRefusals) {
    stream_.head_sent = false;
    return fail(Fault::declined, "it refused the stream again and again");
  }
  options_.reuse = refusals_ < 2 ? Reuse::any : Reuse::none;
  move_to_another_session();
}

void Http2Upstream::fail(Fault fault, std::string_view cause) {
  unprocessed_ = kept_ && !stream_.head_sent && !request_.head.empty() && fault != Fault::cancelled;
  cancel_timer();
  leave_session();
  intake_ = Intake::broken;
  Receiver* receiver = std::exchange(receiver_, nullptr);
  if (released_) return net::Loop::current().dispose(std::unique_ptr<Http2Upstream>(this));
  if (reading_ == Reading::ended) return receiver->on_intake_changed();
  receiver->on_failed(fault, cause);
}

}  // namespace limpet::upstream
