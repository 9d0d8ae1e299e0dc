#include "proxy/mirror.hpp"

#include "proxy/worker.hpp"

namespace limpet::proxy {
namespace {

/// Both are for one worker.
constexpr std::size_t kMostMirrors = 128;
constexpr std::int64_t kBusyBackend = 64;
constexpr std::uint64_t kMostDiscarded = 64 << 20;

thread_local std::size_t mirrors_open = 0;

}  // namespace

bool Mirror::send(const Exchange& original, const routing::Member& target) {
  Worker& worker = Worker::current();
  if (mirrors_open >= kMostMirrors || worker.is_pressed() ||
      target.backend->counters[worker.index()].active.get() >= kBusyBackend) {
    return false;
  }
  auto* mirror = new Mirror;
  worker.mirrors().push_back(*mirror);
  mirror->exchange_->start_mirror(*mirror, original);
  return true;
}

Mirror::Mirror()
    : exchange_(Worker::current().new_exchange()),
      give_up_at_(net::Loop::current().now() + Worker::current().config().timeouts.response) {
  ++mirrors_open;
}

Mirror::~Mirror() {
  --mirrors_open;
}

/// An answer that never ends, such as an event stream, is left unread and so times out.
bool Mirror::congested() {
  return discarded_ > kMostDiscarded || net::Loop::current().now() > give_up_at_;
}

void Mirror::on_finished(Ending /*ending*/) {
  exchange_.reset();
  unlink();
  net::Loop::current().dispose(std::unique_ptr<Mirror>(this));
}

}  // namespace limpet::proxy
