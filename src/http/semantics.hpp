#pragma once

#include "http/message.hpp"

/// What a head means, once its first line and headers are known to be well-formed: its framing,
/// whether the connection persists, and which headers stop at this hop.
namespace limpet::http {

inline constexpr Refusal kTargetTooLong{414, "the target is longer than limits.head"};
inline constexpr Refusal kHeadTooLarge{431, "the head is larger than limits.head"};
inline constexpr Refusal kTrailersTooLarge{431, "the trailers are larger than limits.head"};
inline constexpr Refusal kTooManyHeaders{431, "there are more headers than limits.headers"};

/// A trailer section may not frame or route its message.
constexpr bool may_be_trailer(HeaderId id) {
  return id == HeaderId::other || id == HeaderId::authorization;
}

Refusal interpret(Request& request);
Refusal interpret(Response& response, bool is_to_head);
/// Whether a response ends at its blank line, whatever its headers say.
bool is_bodiless(unsigned status, bool is_to_head);

}  // namespace limpet::http
