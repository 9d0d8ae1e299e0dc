#include "config/variables.hpp"

#include <algorithm>
#include <cstdlib>

#include "config/diagnostics.hpp"
#include "config/limits.hpp"
#include "config/syntax.hpp"
#include "util/text.hpp"

namespace limpet::config {
namespace {

bool is_variable_name(std::string_view name) {
  return !name.empty() &&
         std::all_of(name.begin(), name.end(), [](char c) { return is_alnum(c) || c == '_'; });
}

}  // namespace

Expansion expand_variables(std::string_view text) {
  std::string out;
  while (out.size() <= kMaxExpandedBytes) {
    const std::size_t start = text.find("${");
    out += text.substr(0, start);
    if (start == kNone) break;
    const bool escaped = start > 0 && text[start - 1] == '$';
    text.remove_prefix(start + 2);
    if (escaped) {
      out += '{';
      continue;
    }
    const std::size_t end = text.find('}');
    const std::string_view inside = text.substr(0, end);
    const std::size_t separator = inside.find(":-");
    const std::string name(inside.substr(0, separator));
    if (end == kNone || !is_variable_name(name) || inside.find("${") != kNone) {
      return {.error = "write a variable as ${NAME} or ${NAME:-default}, and a plain ${ as $${"};
    }
    const char* value = std::getenv(name.c_str());
    if (separator != kNone && (!value || *value == '\0')) {
      out += inside.substr(separator + 2);
    } else if (value) {
      out += value;
    } else {
      return {.error = "the environment variable " + quote(name) +
                       " is not set; set it, or give a default as in ${NAME:-default}"};
    }
    text.remove_prefix(end + 1);
  }
  return {.text = out};
}

std::string escape_variables(std::string_view text) {
  std::string out;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text.substr(i, 2) == "${") out += '$';
    out += text[i];
  }
  return out;
}

}  // namespace limpet::config
