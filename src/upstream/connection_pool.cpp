#include "upstream/connection_pool.hpp"

#include <cerrno>

#include "net/socket.hpp"
#include "upstream/http1_upstream.hpp"
#include "upstream/http2_session.hpp"
#include "upstream/http2_upstream.hpp"

namespace limpet::upstream {

Fault dial_fault(int error) {
  if (net::is_local_shortage(error)) return Fault::shortage;
  if (error == ETIMEDOUT) return Fault::connect_timeout;
  return error == EPROTO ? Fault::tls : Fault::refused;
}

ConnectionPool::~ConnectionPool() {
  ConnectionPool::close_idle();
  for (auto& [destination, sessions] : sessions_) {
    while (!sessions.empty()) sessions.front().close();
  }
}

UpstreamPtr ConnectionPool::acquire(const net::Destination& destination, const Options& options,
                                    Receiver& receiver) {
  if (destination.http2 && !options.upgrade) {
    return UpstreamPtr(new Http2Upstream(*this, destination, options, receiver));
  }
  const auto found = options.reuse == Reuse::none ? idle_.end() : idle_.find(destination.id);
  while (found != idle_.end() && !found->second.empty()) {
    Http1Upstream& connection = found->second.back();
    if (connection.reuse(options, receiver)) return UpstreamPtr(&connection);
  }
  return UpstreamPtr(new Http1Upstream(*this, destination, options, receiver));
}

void ConnectionPool::note_opened() const {
  if (on_opened_) on_opened_();
}

void ConnectionPool::note_http2_response(TimePoint asked) {
  net::Loop& loop = net::Loop::current();
  if (batching_.note_response(loop.now(), loop.now() - asked)) {
    loop.delay_next_round(BatchingRule::kInterval);
  }
}

void ConnectionPool::keep_idle(std::uint64_t destination, Http1Upstream& connection) {
  idle_[destination].push_back(connection);
}

Http2Session& ConnectionPool::session_for(const net::Destination& destination,
                                          const Options& options, bool alone) {
  IntrusiveList<Http2Session>& sessions = sessions_[destination.id];
  Http2Session* chosen = nullptr;
  sessions.for_each([&](Http2Session& session) {
    if (!chosen && session.has_room(options.reuse, alone)) chosen = &session;
  });
  if (chosen) return *chosen;
  const Http2Session* sibling = sessions.empty() ? nullptr : &sessions.back();
  sessions.push_back(*new Http2Session(*this, destination, options, sibling));
  return sessions.back();
}

void ConnectionPool::close_idle() {
  for (auto& [destination, sessions] : sessions_) {
    sessions.for_each([](Http2Session& session) {
      if (session.is_unused()) session.close();
    });
  }
  for (auto& [destination, connections] : idle_) {
    connections.for_each([](Http1Upstream& connection) { connection.close(); });
  }
}

void ConnectionPool::trim() {
  // Destinations come and go with reloads, but a few lists are not worth making again and again.
  constexpr std::size_t kMaxEmptyLists = 256;
  const auto is_empty = [](const auto& entry) { return entry.second.empty(); };
  if (idle_.size() > kMaxEmptyLists) std::erase_if(idle_, is_empty);
  if (sessions_.size() > kMaxEmptyLists) std::erase_if(sessions_, is_empty);
}

}  // namespace limpet::upstream
