// From the backend: the response, and what becomes of the connection afterwards.

#include <algorithm>

#include "http/head_parser.hpp"
#include "net/socket.hpp"
#include "proxy/exchange.hpp"
#include "proxy/worker.hpp"
#include "util/text.hpp"

namespace limpet::proxy {
namespace {

constexpr http::Refusal kBadAnswer{502, "the backend's answer is malformed"};

/// Stays clear of the moment at which the backend says that it will close an idle connection.
Duration idle_allowance(const http::Response& response, Duration configured) {
  const http::Field* hint = response.find(http::FieldId::keep_alive);
  for (std::string_view parameters = hint ? hint->value : ""; !parameters.empty();) {
    std::string_view parameter = take_until(parameters, ',');
    if (!iequals(trim(take_until(parameter, '=')), "timeout")) continue;
    if (const auto seconds = parse_number<std::uint32_t>(trim(parameter))) {
      return std::min(configured, Duration(*seconds) * 750);
    }
  }
  return configured;
}

}  // namespace

std::size_t Exchange::on_data(std::string_view bytes) {
  state_.backend_spoke = true;
  if (state_.status == 0) return read_head(bytes);
  if (state_.response_done) {  // More than the response: the connection is past trusting.
    finish();
    return bytes.size();
  }
  const http::BodyReader::Piece piece = state_.response_body.read(bytes, worker_.head_limits());
  if (piece.refusal) {
    truncate(piece.refusal.cause);
    return bytes.size();
  }
  state_.bytes_sent += piece.data.size();
  if (!piece.data.empty()) state_.downstream->send_body(piece.data);
  continue_response(piece.trailers, piece.consumed < bytes.size());
  return piece.consumed;
}

std::size_t Exchange::read_head(std::string_view bytes) {
  http::Response& response = worker_.scratch_response();
  const http::Parsed parsed = http::parse_response(bytes, state_.response_scanner,
                                                   worker_.head_limits(), state_.is_head, response);
  if (parsed.refusal) {
    fail(Fault::bad_answer, parsed.refusal.cause, kBadAnswer);
    return bytes.size();
  }
  if (!parsed.complete) return parsed.consumed;

  if (response.status == 101 && (!state_.offers_upgrade || response.upgrade.empty())) {
    fail(Fault::bad_answer, "it switched to a protocol that was not offered", kBadAnswer);
  } else if (response.status == 408 && state_.connection_reused && state_.holding) {
    redial();  // Some backends say this as they close an idle connection.
  } else if (response.status < 200 && response.status != 101) {
    if (response.status == 100) state_.awaiting_continue = false;
    state_.downstream->send_interim(response);
    continue_response({}, false);
  } else {
    begin_response(response);
    continue_response({}, parsed.consumed < bytes.size());
  }
  return parsed.consumed;
}

void Exchange::begin_response(http::Response& response) {
  stop_holding();
  lease_.release();
  state_.status = response.status;
  state_.is_tunnel = response.status == 101;
  if (state_.is_tunnel) {
    response.body = {http::Framing::Kind::until_close};
    response.keep_alive = state_.request_done = state_.is_chunked = false;
  }
  state_.response_body = http::BodyReader(response.body);
  if (response.keep_alive && !state_.binds_connection) {
    state_.backend_keeps_idle = idle_allowance(response, config().timeouts.backend_idle);
  }
  // After an early success the backend may want the rest. After a refusal it does not.
  state_.upload_unwanted = !state_.request_done && !state_.is_tunnel &&
                           (response.status >= 300 || state_.awaiting_continue ||
                            state_.upload_failed || !response.keep_alive);

  if (!state_.is_mirror) {
    std::atomic<std::uint32_t>& failures = state_.attempted->backend->failures_in_a_row;
    if (failures.load(std::memory_order_relaxed) != 0) failures = 0;
    state_.answered = net::Loop::current().now();
    state_.cache = http::cache_outcome(response);
    pool_counters().first_byte.observe(state_.answered - state_.started);
    routing::BackendCounters& counters = backend_counters();
    counters.responses.count(response.status);
    if (state_.cache == http::CacheOutcome::hit) counters.cache_hits.add();
    if (state_.cache == http::CacheOutcome::miss) counters.cache_misses.add();
    if (!state_.is_tunnel && !response.find(http::FieldId::date)) {
      response.fields.push_back({"Date", http::current_date()});
    }
    add_own_fields(response);
  }
  state_.downstream->send_head(response, state_.upload_unwanted);
}

/// Follows each piece that was passed on. `more_input` is whether unread bytes came with it.
void Exchange::continue_response(http::Fields trailers, bool more_input) {
  restart_timer();
  if (state_.status != 0 && state_.response_body.done()) {
    if (more_input) state_.backend_keeps_idle = {};
    state_.response_done = true;
    state_.downstream->send_end(trailers);
    finish_if_done();
  } else if (state_.downstream->congested()) {
    state_.download_paused = true;
    backend_->pause();
  }
}

void Exchange::resume_download() {
  if (!std::exchange(state_.download_paused, false) || !backend_) return;
  restart_timer();
  backend_->resume();
}

net::Stream::Bypass Exchange::bypass() {
  return {state_.downstream->splice_sink(), state_.response_body.skippable()};
}

void Exchange::on_bypassed(std::size_t bytes) {
  state_.bytes_sent += bytes;
  state_.response_body.skip(bytes);
  continue_response({}, false);
}

void Exchange::on_end(int error) {
  if (state_.status == 0) {
    return fail(Fault::lost, error != 0 ? net::error_text(error) : "it closed the connection",
                {502, "the backend closed the connection without answering"});
  }
  if (state_.response_done) return finish();
  // A backend that refuses an upload and closes with some of it unread cannot help a reset.
  const bool refused_upload = state_.status >= 400 && state_.bytes_received > 0;
  if (!state_.response_body.ends_at_close() || (error != 0 && !refused_upload)) {
    return truncate("the backend closed the connection in the middle of a body");
  }
  state_.response_body = {};
  continue_response({}, false);
}

void Exchange::finish_if_done() {
  const bool upload_over = state_.request_done || state_.upload_unwanted || state_.upload_failed;
  if (!state_.response_done || !upload_over) return;
  if (state_.request_done && !state_.upload_failed) {
    if (state_.backend_keeps_idle > Duration::zero() && !state_.upload_unwanted &&
        !backend_->has_unsent()) {
      worker_.connections().give(state_.attempted->target->id, std::move(backend_),
                                 state_.backend_keeps_idle);
    } else {
      net::Stream::finish(std::move(backend_), net::Stream::Close::after_sending,
                          config().timeouts.body);
    }
  }
  finish();
}

void Exchange::truncate(std::string_view cause) {
  if (!state_.is_mirror && !state_.is_tunnel) {
    backend_counters().failures.add();
    worker_.warn(concat("backend ", state_.attempted->name(), " cut a response short: ", cause));
  }
  state_.error = cause;
  finish(Downstream::Ending::truncated);
}

}  // namespace limpet::proxy
