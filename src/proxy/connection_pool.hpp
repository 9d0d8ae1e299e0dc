#pragma once

#include <cstdint>
#include <unordered_map>

#include "net/stream.hpp"
#include "util/intrusive_list.hpp"

namespace limpet::proxy {

/// One worker's idle backend connections. The latest is reused first, so that those which a burst
/// left over grow old and close. One that the backend closes, or speaks on, is dropped.
class ConnectionPool {
 public:
  ConnectionPool() = default;
  ConnectionPool(const ConnectionPool&) = delete;
  ~ConnectionPool();

  /// Null if there is none. `check` asks the kernel too whether it is still open, for a request
  /// that could not be repeated. The caller must give the stream a handler.
  net::StreamPtr take(std::uint64_t target, bool check);
  void give(std::uint64_t target, net::StreamPtr stream, Duration keep_for);
  /// Frees their descriptors.
  void close_all();
  /// Frees the bookkeeping that is not in use.
  void trim();

 private:
  class Slot;

  std::unordered_map<std::uint64_t, IntrusiveList<Slot>> idle_;
  IntrusiveList<Slot> vacant_;
};

}  // namespace limpet::proxy
