#pragma once

#include <stdexcept>
#include <string>
#include <vector>

#include "config/load.hpp"

namespace limpet::config {

/// Two lines, so that what follows starts on line 3.
inline const std::string kMinimal = "listen: 8080\nbackends: [a:1]\n";

inline Loaded parse_text(const std::string& text) {
  return parse(text, "/etc/limpet/f.yaml");
}

/// One line for each message, without the file's name.
inline std::string joined(const std::vector<std::string>& lines) {
  std::string text;
  for (const std::string& line : lines) text += line.substr(line.find(':') + 1) + "\n";
  return text;
}

inline std::string errors_of(const std::string& text) {
  return joined(parse_text(text).errors);
}

inline Config valid(const std::string& text) {
  Loaded loaded = parse_text(text);
  if (!loaded.config) throw std::runtime_error(text + "\n" + joined(loaded.errors));
  return std::move(*loaded.config);
}

inline std::string repeat(const std::string& text, std::size_t count) {
  std::string out;
  for (std::size_t i = 0; i < count; ++i) out += text;
  return out;
}

}  // namespace limpet::config
