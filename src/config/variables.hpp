#pragma once

#include <string>
#include <string_view>

namespace limpet::config {

struct Expansion {
  std::string text;
  /// Empty on success.
  std::string error;
};

/// Replaces `${VAR}` and `${VAR:-default}` from the environment, and `$${` by `${`.
/// Stops early once the text is past the limit on expanded bytes.
Expansion expand_variables(std::string_view text);

/// The text that expands to `text`.
std::string escape_variables(std::string_view text);

}  // namespace limpet::config
