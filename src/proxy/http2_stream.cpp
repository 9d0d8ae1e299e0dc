#include "proxy/http2_stream.hpp"

#include <algorithm>

#include "proxy/http2_connection.hpp"
#include "proxy/local_response.hpp"
#include "proxy/worker.hpp"
#include "util/text.hpp"

namespace limpet::proxy {
namespace {

using upstream::Http2HeaderList;

constexpr std::size_t kCongestedAt = 64 * 1024;
constexpr std::size_t kMaxQueuedFrames = 1024;
constexpr Duration kStallCheck{1'000};
/// How long the head of a response that refuses an upload waits for its body. On seeing such a
/// head, curl ends its stream short of the declared length, and nghttp2 then resets the stream.
constexpr Duration kHeadHold{250};
/// How long a client may go on uploading once it has the whole response, before it is told to stop.
/// curl 7.88 throws away a response that arrives together with that reset.
constexpr Duration kUploadGrace{500};
/// curl 7.88 stops reading at the end of a successful response, and hangs if it is still uploading.
/// So the last byte waits for the upload, unless that is silent for this long...
constexpr Duration kUploadSilence{250};
/// ...or goes on for this long while it is being discarded, or has no declared end.
constexpr Duration kMaxEndHold{5'000};

class ResponseHeaderList : public Http2HeaderList {
 public:
  explicit ResponseHeaderList(const http::Response& response, bool with_length = true)
      : status_(response.status), length_(response.declared_length.value_or(0)) {
    add_known(":status", status_);
    for (const http::Header& header : response.headers) {
      if (header.end_to_end) add(header.name, header.value);
    }
    if (response.declared_length && with_length) add_known("content-length", length_);
  }

 private:
  Digits status_;
  Digits length_;
};

}  // namespace

void Http2Stream::on_request_head(const http::Http2HeaderBlock& block, bool ends, Client client) {
  Worker& worker = Worker::current();
  http::Request& request = worker.scratch_request();
  const http::Refusal refusal = block.read_request(ends, request);
  if (is_grpc_call(request)) client.grpc = &grpc_.emplace();
  if (refusal) return refuse_request(*this, client, refusal, request.method == "HEAD");
  if (grpc_) grpc_->note_request(request, worker.loop().now());
  upload_has_length_ = request.body.kind == http::Framing::Kind::length;
  uploading_ = !ends;
  exchange_ = worker.new_exchange();
  exchange_->start(*this, request, client);
}

void Http2Stream::on_request_data(std::string_view data) {
  withheld_ += data.size();
  if (end_held_ && net::Loop::current().now() > end_held_until_) release_end();
  if (exchange_) exchange_->send_request_body(data);
  if (!upload_paused_) resume_upload();
}

void Http2Stream::on_request_trailers(const http::Http2HeaderBlock& block) {
  std::vector<http::Header> trailers;
  const http::Refusal refusal = block.read_trailers(trailers);
  if (!refusal) return on_request_end(trailers);
  if (exchange_) exchange_->refuse(refusal);
}

void Http2Stream::on_request_end(http::Headers trailers) {
  uploading_ = false;
  release_end();
  if (exchange_) exchange_->end_request(trailers);
}

void Http2Stream::cancel_if_stranded() {
  if (nghttp2_session_get_stream_remote_close(connection_.session(), id_) == 0 ||
      (!response_.empty() && !window_is_open())) {
    reset(NGHTTP2_CANCEL);
  }
}

void Http2Stream::resume_upload() {
  upload_paused_ = false;
  if (end_held_) expire_after(kUploadSilence);
  if (withheld_ == 0) return;
  nghttp2_session_consume_stream(connection_.session(), id_, std::exchange(withheld_, 0));
  connection_.flush_soon();
}

void Http2Stream::send_interim(const http::Response& response) {
  // No window holds these back, so they are dropped rather than queued without bound.
  if (nghttp2_session_get_outbound_queue_size(connection_.session()) > kMaxQueuedFrames) return;
  const ResponseHeaderList headers(response);
  nghttp2_submit_headers(connection_.session(), NGHTTP2_FLAG_NONE, id_, nullptr, headers.data(),
                         headers.size(), nullptr);
  connection_.flush_soon();
}

void Http2Stream::send_head(const http::Response& response, bool last) {
  if (grpc_ && response.status >= 400 && record().responded == TimePoint()) {
    held_head_ = grpc_->own_error(response, record(), net::Loop::current().now());
    body_is_message_ = true;
    return;
  }
  if (grpc_) grpc_->note_head(response);
  has_body_ = response.body.has_body();
  // In a response of trailers only, a length would be taken for one of the trailers.
  const ResponseHeaderList headers(response, has_body_ || !grpc_);
  // A gRPC client is not curl, and must hear at once that its call is over.
  end_awaits_upload_ = uploading_ && response.status < 300 && !grpc_;
  if (has_body_ ? !last : !end_awaits_upload_) return submit_head(headers);
  held_head_ = headers.copy();
  expire_after(kHeadHold);
}

const RequestRecord& Http2Stream::record() const {
  static const RequestRecord none;
  return exchange_ ? exchange_->record() : none;
}

void Http2Stream::end_call_early() {
  const Digits status(grpc_->status(record(), net::Loop::current().now()));
  const std::string message = as_grpc_message(record().error);
  const http::Header trailers[] = {{"grpc-status", status}, {"grpc-message", message}};
  send_end(trailers);
}

void Http2Stream::release_head() {
  if (held_head_.empty()) return;
  cancel_timer();
  submit_head(Http2HeaderList(std::exchange(held_head_, {})));
}

void Http2Stream::submit_head(const Http2HeaderList& headers) {
  const nghttp2_data_provider content{
      {.ptr = this},
      [](nghttp2_session*, std::int32_t, std::uint8_t*, std::size_t most, std::uint32_t* flags,
         nghttp2_data_source* source,
         void*) { return static_cast<Http2Stream*>(source->ptr)->next_data(most, *flags); }};
  nghttp2_submit_response(connection_.session(), id_, headers.data(), headers.size(),
                          has_body_ ? &content : nullptr);
  last_sent_ = net::Loop::current().now();
  connection_.flush_soon();
}

void Http2Stream::send_body(std::string_view data) {
  if (body_is_message_) return held_head_.push_back({"grpc-message", as_grpc_message(data)});
  response_.append(data);
  if (congested()) release_head();
  wake_data();
}

void Http2Stream::send_end(http::Headers trailers) {
  for (const http::Header& header : trailers) trailers_.emplace_back(header.name, header.value);
  if (grpc_) grpc_->note_trailers(trailers);
  response_ended_ = true;
  end_held_ = end_awaits_upload_ && uploading_;
  if (has_body_ || !end_held_) release_head();
  if (end_held_) {
    if (!upload_has_length_) end_held_until_ = net::Loop::current().now() + kMaxEndHold;
    expire_after(kUploadSilence);
  }
  wake_data();
}

void Http2Stream::release_end() {
  if (!std::exchange(end_held_, false)) return;
  release_head();
  cancel_timer();
  if (!exchange_) expire_after(Worker::current().config().timeouts.body);
  wake_data();
}

void Http2Stream::wake_data() {
  if (std::exchange(data_deferred_, false)) nghttp2_session_resume_data(connection_.session(), id_);
  connection_.flush_soon();
}

ssize_t Http2Stream::next_data(std::size_t most, std::uint32_t& flags) {
  const std::size_t size = std::min(most, response_.size() - (end_held_ && !response_.empty()));
  const bool ends = response_ended_ && !end_held_;
  if (size == 0 && !ends) {
    data_deferred_ = true;
    return NGHTTP2_ERR_DEFERRED;
  }
  flags |= NGHTTP2_DATA_FLAG_NO_COPY;
  if (ends && size == response_.size()) {
    flags |= NGHTTP2_DATA_FLAG_EOF;
    if (!trailers_.empty()) {
      flags |= NGHTTP2_DATA_FLAG_NO_END_STREAM;
      const Http2HeaderList headers(trailers_);
      nghttp2_submit_trailer(connection_.session(), id_, headers.data(), headers.size());
    }
  }
  return static_cast<ssize_t>(size);
}

void Http2Stream::emit(Buffer& out, std::size_t size) {
  out.append(response_.view().substr(0, size));
  response_.consume(size);
  last_sent_ = net::Loop::current().now();
  if (exchange_ && response_.empty()) exchange_->resume_download();
}

bool Http2Stream::congested() {
  return response_.size() >= kCongestedAt;
}

Duration Http2Stream::since_last_sent() const {
  const auto own = std::chrono::duration_cast<Duration>(net::Loop::current().now() - last_sent_);
  // With its window open it is only queuing for the socket, whose progress is then its own.
  return window_is_open() ? std::min(own, connection_.since_last_sent()) : own;
}

bool Http2Stream::window_is_open() const {
  return nghttp2_session_get_stream_remote_window_size(connection_.session(), id_) > 0 &&
         nghttp2_session_get_remote_window_size(connection_.session()) > 0;
}

void Http2Stream::on_finished(Ending ending) {
  if (ending == Ending::truncated && grpc_ && grpc_->awaits_trailers()) {
    end_call_early();
    ending = Ending::complete;
  }
  const bool cancelled = ending == Ending::stalled || record().fault == Fault::cancelled;
  exchange_.reset();
  if (end_held_) {  // The response is whole, whatever became of the upload.
    end_held_until_ = std::min(end_held_until_, net::Loop::current().now() + kMaxEndHold);
    return resume_upload();
  }
  if (ending != Ending::complete) return reset(cancelled ? NGHTTP2_CANCEL : NGHTTP2_INTERNAL_ERROR);
  expire_after(response_sent_ ? kUploadGrace : Worker::current().config().timeouts.body);
  resume_upload();
}

void Http2Stream::on_timer() {
  if (end_held_ && upload_paused_) return;
  if (end_held_) return release_end();
  if (!held_head_.empty()) return release_head();
  if (response_sent_ && !reset_sent_) return reset(NGHTTP2_NO_ERROR);
  // The end of the response, or a reset, is waiting for a client that may never take it.
  if (reset_sent_) {
    expire_after(kStallCheck);
    return connection_.close_if_stalled();
  }
  const Duration allowed = Worker::current().config().timeouts.body;
  const Duration silence = since_last_sent();
  if (silence < allowed) {
    expire_after(allowed - silence);
  } else {
    reset(NGHTTP2_CANCEL);
  }
}

void Http2Stream::on_response_sent() {
  response_sent_ = true;
  if (!exchange_) expire_after(kUploadGrace);
}

void Http2Stream::reset(std::uint32_t error) {
  exchange_.reset();
  held_head_.clear();
  end_held_ = false;
  if (std::exchange(reset_sent_, true)) return;
  nghttp2_submit_rst_stream(connection_.session(), NGHTTP2_FLAG_NONE, id_, error);
  expire_after(kStallCheck);
  connection_.flush_soon();
}

bool Http2Stream::abandon() {
  cancel_timer();
  unlink();
  exchange_.reset();
  return !response_ended_ && !reset_sent_;
}

}  // namespace limpet::proxy
