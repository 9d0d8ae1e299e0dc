#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/config.hpp"

namespace limpet::config {

/// A configuration, or everything that is wrong with it.
struct Loaded {
  std::optional<Config> config;
  /// One printable line each: "file:line:column: what is wrong, and the likely fix".
  std::vector<std::string> errors;
  /// Lines of the same form, for sound settings that have no effect. Empty if there are errors.
  std::vector<std::string> warnings;
};

/// A file's bytes, or why they cannot be had. Refuses what is past the size limit.
struct FileContents {
  std::string bytes;
  std::string error;
  bool operator==(const FileContents&) const = default;
};

FileContents read_file(const std::string& path);

/// Opens no file. `path` names the text in errors, and relative paths start at its folder.
Loaded parse(std::string_view bytes, const std::string& path);

Loaded load(const std::string& path);

}  // namespace limpet::config
