#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "config/field.hpp"
#include "util/ip_address.hpp"

namespace limpet::config {

/// `[scheme://]host[:port][/]`, or a port alone.
struct Address {
  enum class Scheme : std::uint8_t { none, http, https };
  Scheme scheme = Scheme::none;
  /// As written, less the scheme and the final slash.
  std::string authority;
  /// Lower case, without brackets. Empty when left out, and "*" when written so.
  std::string host;
  /// Written, or implied by the scheme.
  std::optional<std::uint16_t> port;
  bool port_written = false;
};

std::optional<Address> read_address(const Field& field);

/// Reports an address that has no port.
bool require_port(const Field& field, const Address& address);

/// The address as an IP address and a port, with `bare_host` if it has no host of its own.
std::optional<Endpoint> to_endpoint(const Field& field, const Address& address,
                                    std::string_view bare_host);

}  // namespace limpet::config
