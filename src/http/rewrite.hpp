#pragma once

#include <string_view>

#include "http/message.hpp"
#include "util/buffer.hpp"

/// Writes HTTP/1.1. Framing is always our own, never a copy of what was received.
namespace limpet::http {

/// The hop that a request arrived by.
struct Hop {
  std::string_view peer;
  /// Whether the peer's X-Forwarded-* fields are kept.
  bool trusted = false;
  bool tls = false;
  /// "1.0", "1.1" or "2".
  std::string_view version;
};

/// The head to send to a backend, short of its blank line, and of Host if the client gave none.
void write_request_head(Buffer& out, const Request& request, const Hop& hop);

enum class Persistence : std::uint8_t { implied, keep_alive, close };
void write_response_head(Buffer& out, const Response& response, bool chunked,
                         Persistence persistence);

/// `data` must not be empty.
void write_chunk(Buffer& out, std::string_view data);
void write_last_chunk(Buffer& out, Fields trailers);

}  // namespace limpet::http
