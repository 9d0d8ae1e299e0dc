// An exchange's beginning and end, and its clock.

#include "proxy/exchange.hpp"

#include <algorithm>

#include "http/forwarded.hpp"
#include "http/rewrite.hpp"
#include "proxy/local_reply.hpp"
#include "proxy/mirror.hpp"
#include "proxy/worker.hpp"
#include "util/text.hpp"

namespace limpet::proxy {
namespace {

/// The status that the log gives to a request whose client left before any answer.
constexpr unsigned kClientLeft = 499;
constexpr std::string_view kClientLeftCause = "the client left";

/// These schemes sign in a connection, not a request, so nobody else may use it afterwards.
bool binds_connection(const http::Request& request) {
  const std::string_view credentials = request.value_of("Authorization");
  return istarts_with(credentials, "NTLM ") || istarts_with(credentials, "Negotiate ");
}

bool sets_cookie(const http::Response& response, std::string_view name) {
  return std::ranges::any_of(response.fields, [&](const http::Field& field) {
    std::string_view cookie = field.value;
    return field.id == http::FieldId::set_cookie && trim(take_until(cookie, '=')) == name;
  });
}

}  // namespace

void ExchangeRecycler::operator()(Exchange* exchange) const {
  Exchange::State& state = exchange->state_;
  if (state.downstream) {
    if (!state.response_done && !state.is_tunnel) state.error = kClientLeftCause;
    if (state.pool && !state.is_mirror && !state.error.empty()) {
      exchange->pool_counters().client_aborts.add();
    }
    exchange->release();
  }
  exchange->worker_.recycle(*exchange);
}

void Exchange::start(Downstream& downstream, const http::Request& request, const Client& client) {
  snapshot_ = worker_.snapshot();
  state_ = {.downstream = &downstream,
            .pool = snapshot_->route(request),
            .started = net::Loop::current().now(),
            .is_head = request.method == "HEAD",
            .is_chunked = request.body.kind == http::Framing::Kind::chunked,
            .idempotent = request.is_idempotent(),
            .offers_upgrade = !request.upgrade.empty(),
            .lacks_host = !request.authority,
            .client_uses_tls = client.tls,
            .binds_connection = binds_connection(request),
            .awaiting_continue = request.expects_continue && request.body.has_body(),
            .request_done = !request.body.has_body()};

  const bool trusted = http::is_trusted(client.peer, config().trusted_proxies);
  const IpAddress address = http::client_address(request, client.peer, config().trusted_proxies);
  http::Refusal own_answer;
  if (!state_.pool) {
    own_answer = {404, "no route takes this request"};
  } else if (request.body.length > config().limits.body.value_or(UINT64_MAX)) {
    own_answer = {413, "the body is larger than limits.body"};
  } else if (request.max_forwards == 0U) {
    own_answer = request.method == "OPTIONS" ? http::Refusal{200}
                                             : http::Refusal{501, "Limpet does not answer TRACE"};
  }
  if (own_answer) {
    state_.pool = nullptr;
    describe_request(request, address);
    return reply(own_answer);
  }

  state_.key_origin = routing::extract_key(*state_.pool->settings, request, address, key_);
  if (state_.key_origin.fell_back) pool_counters().key_fallbacks.add();
  pool_counters().top_keys.observe(key_);
  describe_request(request, address);
  IpAddress::TextBuffer peer;
  http::write_request_head(head_, request,
                           {client.peer.format(peer), trusted, client.tls, client.version});
  choose_backend();
  if (!state_.decision.member) return reply({503, "no backend is available"});
  begin_attempt();
  if (state_.decision.mirror && request.method == "GET" && state_.request_done &&
      !state_.offers_upgrade) {
    const bool sent = Mirror::send(*this, *state_.decision.mirror);
    (sent ? pool_counters().mirrors_sent : pool_counters().mirrors_dropped).add();
  }
}

void Exchange::start_mirror(Downstream& downstream, const Exchange& original) {
  const State& real = original.state_;
  snapshot_ = original.snapshot_;
  state_ = {.downstream = &downstream,
            .pool = real.pool,
            .decision = {.member = real.decision.mirror},
            .is_mirror = true,
            .idempotent = true,
            .lacks_host = real.lacks_host,
            .binds_connection = real.binds_connection,
            .request_done = true};
  const std::optional<config::Warmup>& warmup = real.pool->settings->warmup;
  if (warmup && warmup->handoff) state_.decision.previous_owner = real.decision.member;
  head_.append(original.head_.view(), "Limpet-Mirror: 1\r\n");
  begin_attempt();
}

void Exchange::describe_request(const http::Request& request, const IpAddress& client) {
  const config::Log& settings = config().log;
  if (settings.access.empty()) return;
  log_line_.begin(settings.format, client);
  log_line_.add_text("method", request.method);
  log_line_.add_text("host", request.authority.value_or(""));
  // A query may hold the key, or another secret.
  log_line_.add_text("target", settings.keys ? request.target : request.path());
  if (!state_.pool) return;
  log_line_.add_text("pool", state_.pool->settings->name);
  if (settings.keys) log_line_.add_text("key", key_);
  log_line_.add_hash("key_hash", routing::key_hash(key_));
}

void Exchange::refuse(const http::Refusal& refusal) {
  if (state_.status == 0) return reply(refusal);
  state_.error = refusal.cause;
  finish(Downstream::Ending::truncated);
}

void Exchange::reply(const http::Refusal& refusal) {
  LocalReply answer(refusal, state_.is_head);
  state_.status = refusal.status;
  state_.error = refusal.cause;
  state_.bytes_sent = answer.body.size();
  if (state_.pool) add_own_fields(answer.head);
  answer.send(*state_.downstream, !state_.request_done || refusal.status == 413);
  finish();
}

void Exchange::add_own_fields(http::Response& response) {
  const std::optional<config::IssueCookie>& cookie = state_.pool->settings->issue_cookie;
  if (state_.key_origin.issued && cookie && !sets_cookie(response, cookie->name)) {
    const auto seconds = std::chrono::ceil<std::chrono::seconds>(cookie->max_age);
    set_cookie_ = concat(cookie->name, "=", key_, "; Path=/; Max-Age=", Digits(seconds.count()),
                         "; HttpOnly; SameSite=Lax", state_.client_uses_tls ? "; Secure" : "");
    response.fields.push_back({"Set-Cookie", set_cookie_});
  }
  if (!config().debug_headers) return;
  for (http::Field& field : response.fields) {
    if (istarts_with(field.name, "Limpet-")) field.end_to_end = false;
  }
  if (state_.attempted) response.fields.push_back({"Limpet-Backend", state_.attempted->name()});
  response.fields.push_back({"Limpet-Reason", to_string(state_.decision.reason)});
}

void Exchange::finish(Downstream::Ending ending) {
  Downstream& downstream = *state_.downstream;
  release();
  downstream.on_finished(ending);
}

void Exchange::release() {
  end_attempt();
  if (!state_.is_mirror) count_and_log();
  state_.downstream = nullptr;
  head_.clear();
  body_.clear();
  tried_.clear();
  snapshot_.reset();
}

void Exchange::count_and_log() {
  const auto elapsed = net::Loop::current().now() - state_.started;
  if (!state_.pool) {
    if (!state_.error.empty()) worker_.counters().requests_refused.add();
  } else {
    routing::PoolCounters& counters = pool_counters();
    counters.reasons[static_cast<std::size_t>(state_.decision.reason)].add();
    if (state_.status != 0) counters.responses.count(state_.status);
    if (state_.status != 0 && !state_.is_tunnel) counters.duration.observe(elapsed);
  }
  if (config().log.access.empty()) return;

  log_line_.add_number("status", state_.status != 0 ? state_.status : kClientLeft);
  if (state_.attempted) log_line_.add_text("backend", state_.attempted->name());
  if (state_.pool) log_line_.add_text("reason", to_string(state_.decision.reason));
  log_line_.add_number("attempts", state_.attempts);
  if (state_.cache != http::CacheOutcome::unknown) {
    log_line_.add_text("cache", state_.cache == http::CacheOutcome::hit ? "hit" : "miss");
  }
  log_line_.add_number("bytes_received", state_.bytes_received);
  log_line_.add_number("bytes_sent", state_.bytes_sent);
  if (state_.answered != TimePoint()) {
    log_line_.add_milliseconds("first_byte_ms", state_.answered - state_.started);
  }
  log_line_.add_milliseconds("duration_ms", elapsed);
  if (!state_.error.empty()) log_line_.add_text("error", state_.error);
  worker_.access_log().write(log_line_);
}

Duration Exchange::allowed_silence() const {
  const config::Timeouts& timeouts = config().timeouts;
  if (state_.is_tunnel) return timeouts.tunnel;
  const bool backends_turn =
      state_.request_done || state_.awaiting_continue || state_.upload_failed;
  return state_.status == 0 && backends_turn ? timeouts.response : timeouts.body;
}

bool Exchange::waits_for_client() const {
  return !state_.request_done && !state_.upload_paused && !state_.awaiting_continue &&
         !state_.upload_failed;
}

void Exchange::restart_timer() {
  if (backend_) expire_after(allowed_silence());
}

void Exchange::on_timer() {
  // Bytes that are still leaving the kernel's queues are progress too.
  Duration silence = backend_->since_last_sent();
  if (state_.download_paused) silence = std::min(silence, state_.downstream->since_last_sent());
  if (silence < allowed_silence()) return expire_after(allowed_silence() - silence);

  if (state_.download_paused) {
    state_.error = "the client stopped reading";
    if (!state_.is_mirror) pool_counters().client_aborts.add();
    return finish(Downstream::Ending::stalled);
  }
  if (state_.is_tunnel) {
    state_.error = "the tunnel was idle for timeouts.tunnel";
    return finish(Downstream::Ending::truncated);
  }
  if (waits_for_client()) return refuse({408, "the body stalled for longer than timeouts.body"});
  if (state_.status != 0) return truncate("the backend stalled in the middle of a body");
  fail(Fault::timeout, "timed out", {504, "the backend did not answer in time"});
}

routing::PoolCounters& Exchange::pool_counters() const {
  return (*state_.pool->counters)[worker_.index()];
}

routing::BackendCounters& Exchange::backend_counters() const {
  return state_.attempted->backend->counters[worker_.index()];
}

}  // namespace limpet::proxy
