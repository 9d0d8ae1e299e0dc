#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "config/diagnostics.hpp"

/// The file's text before and around the YAML parser: what it cannot be trusted with, and what it
/// explains badly.
namespace limpet::config {

/// UTF-8 with LF line ends and no control character, or nothing after reporting why.
std::optional<std::string> clean_text(std::string_view bytes, Messages& errors);

/// Inside `[...]` and `{...}` the parser ends a value at the braces of `${VAR}` and at the `?` of
/// `/a?b`. This swaps those for control bytes, which keeps every column in place.
std::string mask_punctuation(std::string text);
std::string unmask_punctuation(std::string text);

/// The refusals that both the rough count and the exact one give.
std::string too_deep();
std::string too_many_values();

struct SyntaxError {
  Position position;
  std::string message;
};

/// The usual slip behind `error`, if the text near it shows one, or else `error` itself.
SyntaxError explain(const SyntaxError& error, std::string_view text);

}  // namespace limpet::config
