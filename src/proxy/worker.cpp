#include "proxy/worker.hpp"

#include <algorithm>

#include "log/log.hpp"
#include "net/driver.hpp"
#include "net/socket.hpp"
#include "proxy/background_request.hpp"
#include "proxy/handshake.hpp"
#include "proxy/local_response.hpp"
#include "upstream/connection_pool.hpp"
#include "upstream/http2_memory.hpp"

namespace limpet::proxy {
namespace {

using Close = net::Stream::Close;
constexpr auto kRelaxed = std::memory_order_relaxed;

constexpr Duration kTick{1'000};
constexpr Duration kDrainPoll{10};
/// On a shared port, lets handshakes that are under way reach the queue before it is emptied.
constexpr Duration kHandshakeAllowance{250};
/// A connection that has waited less than this is likely to have a request on its way.
constexpr Duration kEvictableAfter{1'000};
/// A worker can evict only its own connections, so a newcomer tries several.
constexpr std::size_t kMaxWorkersAsked = 8;
constexpr unsigned kMaxWarningsPerTick = 5;

class DiscardInput final : public net::Stream::Handler {
  std::size_t on_data(std::string_view bytes) override { return bytes.size(); }
  void on_end(int /*error*/) override {}
};

}  // namespace

Worker::Worker(WorkerGroup& group, std::size_t index, net::DriverKind driver,
               std::shared_ptr<const routing::Snapshot> snapshot,
               std::unique_ptr<upstream::Upstreams> upstreams)
    : loop_(driver),
      group_(group),
      index_(index),
      upstreams_(std::move(upstreams)),
      access_log_(group.access_log),
      ticker_([this] { tick(); }),
      last_tick_(loop_.now()),
      drain_timer_([this] { check_drained(); }) {
  current_ = this;
  if (!upstreams_) {
    upstreams_ = std::make_unique<upstream::ConnectionPool>(
        [this] { counters().backend_connections_opened.add(); });
  }
  adopt(std::move(snapshot));
  Buffer::trim_pool();
  ticker_.expire_after(kTick);
}

Worker::~Worker() {
  while (!waiting_clients_.empty()) waiting_clients_.front().close(Close::now);
  // What is cut short here must not look complete.
  while (!busy_clients_.empty()) busy_clients_.front().close(Close::reset);
  while (!background_requests_.empty()) delete &background_requests_.pop_front();
  while (!spare_exchanges_.empty()) delete &spare_exchanges_.pop_front();
}

void Worker::adopt(std::shared_ptr<const routing::Snapshot> snapshot) {
  // Requests count their references on a holder of this worker's own, not on a shared cache line.
  const auto holder =
      std::make_shared<std::shared_ptr<const routing::Snapshot>>(std::move(snapshot));
  snapshot_ = {holder, holder->get()};
}

void Worker::listen(net::Descriptor listener, std::size_t listener_index) {
  acceptors_.emplace_back(
      std::move(listener),
      [this, listener_index](net::Descriptor socket, const IpAddress& peer) {
        assign(std::move(socket), peer, listener_index);
      },
      [this](int error) { relieve_shortage(net::error_text(error)); });
}

void Worker::assign(net::Descriptor socket, const IpAddress& peer, std::size_t listener_index) {
  const auto load = [&](std::size_t index) {
    return group_.counters[index].connections.load(kRelaxed);
  };
  std::size_t chosen = index_;
  for (std::size_t index = 0; index < group_.workers.size(); ++index) {
    if (load(index) < load(chosen)) chosen = index;
  }
  group_.counters[chosen].connections.fetch_add(1, kRelaxed);
  Accepted accepted{std::move(socket), peer, listener_index};
  if (chosen == index_) {
    admit(std::move(accepted));
  } else {
    hand_to(chosen, std::move(accepted));
  }
}

void Worker::hand_to(std::size_t index, Accepted accepted) {
  auto shared = std::make_shared<Accepted>(std::move(accepted));
  group_.workers[index]->loop().post([shared] { current().admit(std::move(*shared)); });
}

void Worker::admit(Accepted accepted) {
  if (connections_open() <= connection_limit() || evict_longest_waiting()) {
    counters().connections_accepted.add();
    new Handshake(std::move(accepted.socket), accepted.peer,
                  snapshot_->listeners[accepted.listener_index], accepted.listener_index);
    return;
  }
  counters().connections.fetch_sub(1, kRelaxed);
  if (++accepted.workers_asked >= std::min(group_.workers.size(), kMaxWorkersAsked)) {
    return refuse(std::move(accepted.socket), accepted.listener_index);
  }
  const std::size_t next = (index_ + 1) % group_.workers.size();
  group_.counters[next].connections.fetch_add(1, kRelaxed);
  hand_to(next, std::move(accepted));
}

void Worker::refuse(net::Descriptor socket, std::size_t listener_index) {
  counters().connections_refused.add();
  warn(concat("refused a connection: ", Digits(connection_limit()),
              " are open, which is limits.connections"));
  if (snapshot_->listeners[listener_index].tls) return;  // A handshake is more than it can spare.
  DiscardInput discard;
  net::StreamPtr stream = net::Stream::adopt(std::move(socket), discard);
  if (!stream) return;
  write_closing_response(*stream, {503, "there are too many connections"});
  net::Stream::finish(std::move(stream), Close::after_peer, kEvictableAfter);
}

bool Worker::evict_longest_waiting() {
  if (waiting_clients_.empty()) return false;
  ClientConnection& oldest = waiting_clients_.front();
  if (loop_.now() - oldest.waiting_since() < kEvictableAfter) return false;
  oldest.close(Close::after_sending);
  return true;
}

std::int64_t Worker::connection_limit() const {
  return config().limits.connections.value_or(group_.automatic_connection_limit);
}

std::int64_t Worker::connections_open() const {
  std::int64_t open = 0;
  for (const auto& counters : group_.counters) open += counters.connections.load(kRelaxed);
  return open;
}

bool Worker::is_short_of_room() const {
  return draining_ || connections_open() * 10 > connection_limit() * 9;
}

void Worker::relieve_shortage(std::string_view cause) {
  warn(concat("out of resources (", cause, "): closing idle connections"));
  upstreams_->close_idle();
  evict_longest_waiting();
}

ExchangePtr Worker::new_exchange() {
  if (spare_exchanges_.empty()) return ExchangePtr(new Exchange(*this));
  unused_spares_ = std::min(unused_spares_, --spare_count_);
  Exchange& exchange = spare_exchanges_.back();
  exchange.ListHook<Exchange>::unlink();
  return ExchangePtr(&exchange);
}

void Worker::recycle(Exchange& exchange) {
  spare_exchanges_.push_back(exchange);
  ++spare_count_;
}

void Worker::warn(const std::string& message) {
  if (++warnings_this_tick_ <= kMaxWarningsPerTick) {
    log::warn(message);
  } else {
    log::debug(message);
  }
}

void Worker::tick() {
  const auto elapsed = std::chrono::ceil<Duration>(loop_.now() - last_tick_);
  last_tick_ = loop_.now();
  for (const routing::Pool& pool : snapshot_->pools) {
    (*pool.counters)[index_].top_keys.close_window(elapsed);
  }
  for (std::size_t surplus = unused_spares_ / 2; surplus > 0; --surplus, --spare_count_) {
    delete &spare_exchanges_.pop_front();
  }
  unused_spares_ = spare_count_;
  upstreams_->trim();
  upstream::release_spare_http2_memory();
  Buffer::trim_pool();
  if (warnings_this_tick_ > kMaxWarningsPerTick) {
    log::warn(Digits(warnings_this_tick_ - kMaxWarningsPerTick),
              " more warnings in the last second");
  }
  warnings_this_tick_ = 0;
  ticker_.expire_after(kTick);
}

void Worker::drain(std::function<void()> done) {
  on_drained_ = std::move(done);
  draining_ = true;
  last_busy_ = loop_.now();
  waiting_clients_.for_each([](ClientConnection& client) { client.drain(); });
  busy_clients_.for_each([](ClientConnection& client) { client.drain(); });
  if (!config().reuse_port) return check_drained();
  for (const net::Acceptor& acceptor : acceptors_) net::steer_to_successor(acceptor.descriptor());
  drain_timer_.expire_after(kHandshakeAllowance);
}

void Worker::check_drained() {
  for (; !acceptors_.empty(); --group_.listeners_open) {
    acceptors_.front().accept_all_waiting();
    acceptors_.pop_front();
  }
  net::Driver& driver = loop_.driver();
  const bool busy = group_.listeners_open > 0 || counters().connections > 0 ||
                    driver.closing_streams_have_output();
  if (busy) last_busy_ = loop_.now();
  const bool lingering =
      driver.has_closing_streams() && loop_.now() - last_busy_ < ClientConnection::kGrace;
  if (!busy && !lingering) return on_drained_();
  drain_timer_.expire_after(kDrainPoll);
}

}  // namespace limpet::proxy
