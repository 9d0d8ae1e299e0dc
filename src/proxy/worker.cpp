#include "proxy/worker.hpp"

#include <algorithm>

#include "log/log.hpp"
#include "net/driver.hpp"
#include "net/socket.hpp"
#include "proxy/greeting.hpp"
#include "proxy/local_reply.hpp"
#include "proxy/mirror.hpp"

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
constexpr std::size_t kMostWorkersAsked = 8;
constexpr unsigned kWarningsPerTick = 5;

class Deaf final : public net::Stream::Handler {
  std::size_t on_data(std::string_view bytes) override { return bytes.size(); }
  void on_end(int /*error*/) override {}
};

}  // namespace

Worker::Worker(Crew& crew, std::size_t index, net::DriverKind driver,
               std::shared_ptr<const routing::Snapshot> snapshot)
    : loop_(driver),
      crew_(crew),
      index_(index),
      access_log_(crew.access_log),
      ticker_([this] { tick(); }),
      last_tick_(loop_.now()),
      drain_timer_([this] { check_drained(); }) {
  current_ = this;
  adopt(std::move(snapshot));
  ticker_.expire_after(kTick);
}

Worker::~Worker() {
  while (!waiting_clients_.empty()) waiting_clients_.front().close(Close::now);
  // What is cut short here must not look complete.
  while (!busy_clients_.empty()) busy_clients_.front().close(Close::reset);
  while (!mirrors_.empty()) delete &mirrors_.pop_front();
  while (!spare_exchanges_.empty()) delete &spare_exchanges_.pop_front();
}

void Worker::adopt(std::shared_ptr<const routing::Snapshot> snapshot) {
  // Requests count their references on a holder of this worker's own, not on a shared cache line.
  const auto holder =
      std::make_shared<std::shared_ptr<const routing::Snapshot>>(std::move(snapshot));
  snapshot_ = {holder, holder->get()};
}

void Worker::listen(net::Descriptor listener, std::size_t entrance) {
  acceptors_.emplace_back(
      std::move(listener),
      [this, entrance](net::Descriptor socket, const IpAddress& peer) {
        deal(std::move(socket), peer, entrance);
      },
      [this](int error) { relieve_shortage(error); });
}

void Worker::deal(net::Descriptor socket, const IpAddress& peer, std::size_t entrance) {
  const auto load = [&](std::size_t index) {
    return crew_.counters[index].connections.load(kRelaxed);
  };
  std::size_t chosen = index_;
  for (std::size_t index = 0; index < crew_.workers.size(); ++index) {
    if (load(index) < load(chosen)) chosen = index;
  }
  crew_.counters[chosen].connections.fetch_add(1, kRelaxed);
  Newcomer newcomer{std::move(socket), peer, entrance};
  chosen == index_ ? admit(std::move(newcomer)) : hand_to(chosen, std::move(newcomer));
}

void Worker::hand_to(std::size_t index, Newcomer newcomer) {
  auto parcel = std::make_shared<Newcomer>(std::move(newcomer));
  crew_.workers[index]->loop().post([parcel] { current().admit(std::move(*parcel)); });
}

void Worker::admit(Newcomer newcomer) {
  if (connections_open() <= connection_limit() || evict_longest_waiting()) {
    counters().connections_accepted.add();
    new Greeting(std::move(newcomer.socket), newcomer.peer,
                 snapshot_->entrances[newcomer.entrance]);
    return;
  }
  counters().connections.fetch_sub(1, kRelaxed);
  if (++newcomer.workers_asked >= std::min(crew_.workers.size(), kMostWorkersAsked)) {
    return turn_away(std::move(newcomer.socket), newcomer.entrance);
  }
  const std::size_t next = (index_ + 1) % crew_.workers.size();
  crew_.counters[next].connections.fetch_add(1, kRelaxed);
  hand_to(next, std::move(newcomer));
}

void Worker::turn_away(net::Descriptor socket, std::size_t entrance) {
  counters().connections_refused.add();
  warn(concat("refused a connection: ", Digits(connection_limit()),
              " are open, which is limits.connections"));
  if (snapshot_->entrances[entrance].tls) return;  // A handshake is more than it can spare.
  Deaf nobody;
  net::StreamPtr stream = net::Stream::adopt(std::move(socket), nobody);
  if (!stream) return;
  write_closing_reply(*stream, {503, "there are too many connections"});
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
  return config().limits.connections.value_or(crew_.automatic_connection_limit);
}

std::int64_t Worker::connections_open() const {
  std::int64_t open = 0;
  for (const auto& counters : crew_.counters) open += counters.connections.load(kRelaxed);
  return open;
}

bool Worker::is_pressed() const {
  return draining_ || connections_open() * 10 > connection_limit() * 9;
}

void Worker::relieve_shortage(int error) {
  warn("out of resources (" + net::error_text(error) + "): closing idle connections");
  connections_.close_all();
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

void Worker::report_failing(std::shared_ptr<routing::Backend> backend, std::string cause,
                            bool unreachable) {
  crew_.report_failing(std::move(backend), std::move(cause), unreachable);
}

void Worker::warn(const std::string& message) {
  ++warnings_this_tick_ <= kWarningsPerTick ? log::warn(message) : log::debug(message);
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
  connections_.trim();
  if (warnings_this_tick_ > kWarningsPerTick) {
    log::warn(Digits(warnings_this_tick_ - kWarningsPerTick), " more warnings in the last second");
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
  for (; !acceptors_.empty(); --crew_.listeners_open) {
    acceptors_.front().accept_all_waiting();
    acceptors_.pop_front();
  }
  net::Driver& driver = loop_.driver();
  const bool busy = crew_.listeners_open > 0 || counters().connections > 0 ||
                    driver.closing_streams_have_output();
  if (busy) last_busy_ = loop_.now();
  const bool lingering =
      driver.has_closing_streams() && loop_.now() - last_busy_ < ClientConnection::kGrace;
  busy || lingering ? drain_timer_.expire_after(kDrainPoll) : on_drained_();
}

}  // namespace limpet::proxy
