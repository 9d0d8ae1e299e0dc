#pragma once

#include <optional>
#include <string>

#include "net/descriptor.hpp"
#include "util/ip_address.hpp"

namespace limpet::net {

/// A non-blocking listening socket. `::` takes IPv4 too, and stands for 0.0.0.0 on a machine
/// without IPv6. Throws std::runtime_error, naming the address and the cause.
Descriptor listen_on(const Endpoint& address, bool reuse_port = false);

/// Makes an inherited listening socket behave as one from listen_on().
void adopt_listener(int fd);

/// Empty, with errno set, when there is nobody to accept.
Descriptor accept_from(int listener, IpAddress& peer);

/// A non-blocking socket that has begun to connect. Empty, with errno set, on failure.
Descriptor begin_connect(const Endpoint& address);

/// Nothing if the descriptor is not an IP socket.
std::optional<Endpoint> local_endpoint(int fd);

/// True for errors that mean this machine ran out of something, so that no peer is to blame.
bool is_local_shortage(int error);

std::string error_text(int error);

}  // namespace limpet::net
