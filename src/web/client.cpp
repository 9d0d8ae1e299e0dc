#include "web/client.hpp"

#include "http/head_parser.hpp"
#include "net/socket.hpp"

namespace limpet::web {

void Client::send(std::string request, Duration timeout, Done done) {
  request_ = std::move(request);
  done_ = std::move(done);
  outcome_ = {};
  scanner_ = {};
  body_ = {};
  keep_alive_ = false;
  expire_after(timeout);
  if (stream_ && stream_->is_quiet(false) && !request_.empty()) return stream_->write(request_);
  stream_.reset();
  dialer_.dial(*target_, timeout / target_->endpoints.size());
}

void Client::on_dialed(net::StreamPtr stream) {
  stream_ = std::move(stream);
  stream_->set_handler(*this);
  request_.empty() ? finish() : stream_->write(request_);
}

void Client::on_dial_failed(int error, const std::string& cause) {
  outcome_.local_shortage = net::is_local_shortage(error);
  fail(cause);
}

std::size_t Client::on_data(std::string_view bytes) {
  if (!done_) {
    stream_.reset();
    return bytes.size();
  }
  if (body_.done()) return read_head(bytes);
  const http::BodyReader::Piece piece = body_.read(bytes, {});
  std::string& body = outcome_.reply.body;
  body += piece.data.substr(0, kLongestBody - body.size());
  if (piece.refusal) {
    fail(piece.refusal.cause);
  } else if (body_.done()) {
    finish();
  }
  return piece.consumed;
}

std::size_t Client::read_head(std::string_view bytes) {
  http::Response head;
  const http::Parsed parsed = http::parse_response(bytes, scanner_, {}, false, head);
  if (parsed.refusal) fail(parsed.refusal.cause);
  if (!parsed.complete || head.status < 200) return parsed.consumed;
  outcome_.reply.status = head.status;
  for (const http::Field& field : head.fields) {
    if (field.end_to_end) outcome_.reply.fields.emplace_back(field.name, field.value);
  }
  keep_alive_ = head.keep_alive;
  body_ = http::BodyReader(head.body);
  if (body_.done()) finish();
  return parsed.consumed;
}

void Client::on_end(int error) {
  stream_.reset();
  if (!done_) return;
  if (error == 0 && body_.ends_at_close()) return finish();
  fail(error != 0 ? net::error_text(error) : "it closed the connection");
}

void Client::fail(std::string_view cause) {
  outcome_.error = cause;
  dialer_.hang_up();
  stream_.reset();
  finish();
}

void Client::finish() {
  cancel_timer();
  if (!keep_alive_) net::Stream::finish(std::move(stream_), net::Stream::Close::after_sending);
  const Outcome outcome = std::move(outcome_);
  std::exchange(done_, nullptr)(outcome);
}

}  // namespace limpet::web
