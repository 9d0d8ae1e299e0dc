#pragma once

#include "http/message.hpp"

/// What a head means, once its first line and fields are known to be well-formed: its framing,
/// whether the connection persists, and which fields stop at this hop.
namespace limpet::http {

Refusal interpret(Request& request);
Refusal interpret(Response& response, bool answers_head);
/// Whether a response ends at its blank line, whatever its fields say.
bool is_bodiless(unsigned status, bool answers_head);

}  // namespace limpet::http
