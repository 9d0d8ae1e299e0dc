#include "proxy/client_connection.hpp"

#include "proxy/worker.hpp"

namespace limpet::proxy {

ClientConnection::ClientConnection(net::StreamPtr stream, const IpAddress& peer)
    : stream_(std::move(stream)), peer_(peer) {
  if (stream_) stream_->set_handler(*this);
  mark_waiting();
}

void ClientConnection::mark_waiting() {
  waiting_since_ = net::Loop::current().now();
  Worker::current().waiting_clients().push_back(*this);
}

void ClientConnection::mark_busy() {
  Worker::current().busy_clients().push_back(*this);
}

net::StreamPtr ClientConnection::hand_over() {
  unlink();
  cancel_timer();
  net::Loop::current().dispose(std::unique_ptr<ClientConnection>(this));
  return std::move(stream_);
}

void ClientConnection::close(net::Stream::Close how) {
  if (!linked()) return;
  Worker& worker = Worker::current();
  net::Stream::finish(hand_over(), how, worker.config().timeouts.body);
  worker.counters().connections.fetch_sub(1, std::memory_order_relaxed);
}

}  // namespace limpet::proxy
