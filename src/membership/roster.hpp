#pragma once

#include <functional>
#include <memory>
#include <string>
#include <unordered_map>
#include <vector>

#include "membership/listing.hpp"
#include "membership/monitor.hpp"
#include "routing/backend.hpp"

namespace limpet::membership {

/// One pool's backends across reloads. Health, counters and connections stay with a backend for
/// as long as its name and address do.
class Roster {
 public:
  Roster(std::size_t workers, std::function<void()> on_health_change)
      : workers_(workers), on_health_change_(std::move(on_health_change)) {}

  /// Makes the roster match `backends`, and returns them as members, in the same order.
  std::vector<routing::Member> update(const std::vector<Listed>& backends,
                                      const config::Health& health,
                                      const std::shared_ptr<const net::TlsClient>& tls);
  /// Marks it down, if it is in this roster. One that can still be reached is spared when no
  /// other is up: then the requests are as likely to be at fault.
  void eject(const routing::Backend& backend, const std::string& cause, bool unreachable);

 private:
  struct Entry {
    std::shared_ptr<routing::Backend> backend;
    std::unique_ptr<Monitor> monitor;
    bool drain = false;
  };

  std::size_t workers_;
  std::function<void()> on_health_change_;
  std::unordered_map<std::string, Entry> entries_;
};

}  // namespace limpet::membership
