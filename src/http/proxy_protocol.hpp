#pragma once

#include <cstddef>
#include <optional>
#include <string_view>

#include "util/ip_address.hpp"

namespace limpet::http {

struct ProxyHeader {
  /// Zero while more is needed.
  std::size_t size = 0;
  bool malformed = false;
  /// Unset when the sender speaks for itself, as in a health check.
  std::optional<IpAddress> client;
};

/// Reads the PROXY protocol's header, version 1 or 2, from the start of a connection.
ProxyHeader parse_proxy_header(std::string_view bytes);

}  // namespace limpet::http
