#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "net/descriptor.hpp"
#include "util/ip_address.hpp"

/// What `run` asks of the machine and of its service manager.
namespace limpet::cli {

/// The CPUs that affinity and the cgroup's quota allow; at least 1.
std::size_t usable_cpus();

/// Opens listening sockets, or takes over those that systemd has passed in.
class Listeners {
 public:
  explicit Listeners(bool reuse_port);
  /// Throws std::runtime_error, naming the address and the cause.
  net::Descriptor open(const Endpoint& address);
  /// Closes the inherited sockets that nothing has asked for, with a warning.
  void close_unused();

 private:
  net::Descriptor bind(const Endpoint& address) const;

  bool reuse_port_;
  std::vector<std::pair<Endpoint, net::Descriptor>> inherited_;
};

/// Sends a state such as "READY=1" to systemd, if it is listening.
void notify_service_manager(std::string_view state);

}  // namespace limpet::cli
