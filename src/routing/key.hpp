#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "config/config.hpp"
#include "http/message.hpp"
#include "limpet/placement.hpp"
#include "util/ip_address.hpp"

namespace limpet::routing {

struct Key {
  std::string_view text;
  KeyKind kind = KeyKind::text;
};

/// Where a request's key was found.
struct KeyOrigin {
  KeyKind kind = KeyKind::text;
  /// The first source was missing or empty.
  bool fell_back = false;
  /// The key is a new value, which the response must set as the `issue_cookie`.
  bool issued = false;
};

/// Replaces `key` with the request's key. Does not allocate once `key` has grown.
KeyOrigin extract_key(const config::Pool& pool, const http::Request& request,
                      const IpAddress& client, std::string& key);

/// The key that an operator means by `text`: an address is taken as the `ip` source would give
/// it, if the pool has that source. `storage` holds the result's text.
Key key_as_typed(const config::Pool& pool, std::string_view text, std::string& storage);

/// Stands for a key in logs, and fixes its turn in a warm-up. Unrelated to placement's hash.
std::uint64_t key_hash(std::string_view key);

/// The first value of `name` in a query string, percent-decoded, appended to `out`.
void append_query_value(std::string& out, std::string_view query, std::string_view name);

}  // namespace limpet::routing
