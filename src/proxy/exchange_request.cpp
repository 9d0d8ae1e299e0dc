// Towards the backend: attempts, the upload, and what follows a failure.

#include <cerrno>

#include "http/rewrite.hpp"
#include "net/socket.hpp"
#include "proxy/exchange.hpp"
#include "proxy/worker.hpp"
#include "util/text.hpp"

namespace limpet::proxy {
namespace {

/// The most of a body that is kept for another attempt.
constexpr std::size_t kLongestHeldBody = 64 * 1024;
constexpr std::uint32_t kFailuresToMarkDown = 3;

}  // namespace

void Exchange::choose_backend() {
  state_.decision = routing::decide(*state_.pool, {key_, state_.key_origin.kind},
                                    net::Loop::current().now(), tried_);
}

void Exchange::begin_attempt() {
  const routing::Member& member = *state_.decision.member;
  state_.attempted = &member;
  ++state_.attempts;
  state_.counted_active = true;
  backend_counters().active.add();
  if (state_.pool->load && !state_.is_mirror) {
    lease_.acquire(*state_.pool->load, *member.backend, state_.decision.key_hash);
  }
  // A request that could not be repeated is worth a last look at the pooled connection.
  const bool check = !state_.idempotent || !state_.request_done;
  net::StreamPtr pooled = worker_.connections().take(member.target->id, check);
  state_.connection_reused = pooled != nullptr;
  if (pooled) return send_request(std::move(pooled));
  dialer_.dial(*member.target, config().timeouts.connect);
}

/// The same attempt again, on a fresh connection.
void Exchange::redial() {
  cancel_timer();
  backend_.reset();
  state_.connection_reused = false;
  dialer_.dial(*state_.attempted->target, config().timeouts.connect);
}

void Exchange::end_attempt() {
  cancel_timer();
  dialer_.hang_up();
  backend_.reset();
  lease_.release();
  if (std::exchange(state_.counted_active, false)) backend_counters().active.add(-1);
}

void Exchange::on_dialed(net::StreamPtr stream) {
  worker_.counters().backend_connections_opened.add();
  send_request(std::move(stream));
}

void Exchange::on_dial_failed(int error, const std::string& cause) {
  if (net::is_local_shortage(error)) {
    worker_.relieve_shortage(error);
    return reply({503, "the proxy has run out of connections"});
  }
  fail(Fault::connect, cause,
       error == ETIMEDOUT ? http::Refusal{504, "the backend did not accept a connection in time"}
       : error == EPROTO  ? http::Refusal{502, "TLS with the backend failed"}
                          : http::Refusal{503, "no backend could be reached"});
}

void Exchange::send_request(net::StreamPtr stream) {
  backend_ = std::move(stream);
  backend_->set_handler(*this);
  state_.backend_spoke = state_.upload_failed = state_.download_paused = false;
  state_.response_scanner = {};

  Buffer& out = backend_->output();
  out.append(head_.view());
  if (state_.lacks_host) out.append("Host: ", state_.attempted->backend->address, "\r\n");
  if (const routing::Member* previous = state_.decision.previous_owner) {
    out.append("Limpet-Previous-Owner: ", previous->backend->address, "\r\n");
  }
  out.append("\r\n", body_.view());
  if (!state_.idempotent || body_.size() > kLongestHeldBody) stop_holding();
  pace_upload();
}

void Exchange::stop_holding() {
  state_.holding = false;
  head_.clear();
  body_.clear();
}

/// `write` appends about `size` bytes of the request to a buffer.
template <typename Write>
void Exchange::write_request(std::size_t size, Write write) {
  if (backend_ && body_.size() + size > kLongestHeldBody) stop_holding();
  if (state_.holding) write(body_);
  if (backend_ && !state_.upload_failed) write(backend_->output());
}

void Exchange::send_request_body(std::string_view data) {
  if (state_.request_done || data.empty()) return;
  state_.awaiting_continue = false;
  state_.bytes_received += data.size();
  if (!state_.is_tunnel && state_.bytes_received > config().limits.body.value_or(UINT64_MAX)) {
    return refuse({413, "the body is larger than limits.body"});
  }
  write_request(data.size(), [&](Buffer& out) {
    state_.is_chunked ? http::write_chunk(out, data) : out.append(data);
  });
  pace_upload();
}

void Exchange::end_request(http::Fields trailers) {
  if (std::exchange(state_.request_done, true)) return;
  if (state_.is_chunked) write_request(0, [&](Buffer& out) { write_last_chunk(out, trailers); });
  if (state_.is_tunnel) backend_->shutdown_output();
  pace_upload();
  finish_if_done();
}

bool Exchange::abandon_upload() {
  if (state_.status == 0 || state_.response_done) return false;
  state_.upload_unwanted = true;
  backend_->shutdown_output();
  return true;
}

net::Stream* Exchange::splice_sink() {
  return state_.holding || state_.upload_failed ? nullptr : backend_.get();
}

void Exchange::on_upload_spliced(std::size_t bytes) {
  state_.awaiting_continue = false;
  state_.bytes_received += bytes;
  pace_upload();
}

void Exchange::pace_upload() {
  restart_timer();
  const bool full =
      !state_.request_done &&
      (backend_ ? state_.upload_failed || backend_->congested() : body_.size() > kLongestHeldBody);
  if (full == state_.upload_paused) return;
  state_.upload_paused = full;
  full ? state_.downstream->pause_upload() : state_.downstream->resume_upload();
}

void Exchange::on_drained() {
  pace_upload();
}

/// A backend that refuses an upload has usually said why, so its answer is still read.
void Exchange::on_write_failed() {
  state_.upload_failed = true;
  pace_upload();
  finish_if_done();
}

void Exchange::fail(Fault fault, std::string_view cause, const http::Refusal& answer) {
  // Most likely the backend closed the idle connection just as the request set out.
  const bool stale = fault == Fault::lost && state_.connection_reused && !state_.backend_spoke;
  if (stale && state_.holding) return redial();
  if (state_.is_mirror) return finish();
  backend_counters().failures.add();
  worker_.warn(concat("backend ", state_.attempted->name(), " failed a request: ", cause));
  // A backend may give up on a slow upload, and no client should be able to take it down that way.
  const bool gave_up = fault == Fault::lost && waits_for_client();
  if (!stale && !gave_up) blame_backend(fault, cause);
  end_attempt();

  if (state_.holding && fault != Fault::bad_answer &&
      tried_.size() < state_.pool->settings->retries) {
    const routing::Decision failed = state_.decision;
    tried_.push_back(state_.attempted);
    choose_backend();
    if (state_.decision.member) {
      pool_counters().retries.add();
      return begin_attempt();
    }
    state_.decision = failed;
  }
  reply(answer);
}

void Exchange::blame_backend(Fault fault, std::string_view cause) {
  const std::shared_ptr<routing::Backend>& backend = state_.attempted->backend;
  if (++backend->failures_in_a_row < kFailuresToMarkDown) return;
  backend->failures_in_a_row = 0;
  worker_.report_failing(backend, std::string(cause), fault == Fault::connect);
}

}  // namespace limpet::proxy
