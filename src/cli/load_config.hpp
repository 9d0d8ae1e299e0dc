#pragma once

#include <optional>
#include <string>

#include "config/load.hpp"

namespace limpet::cli {

/// Writes the errors and warnings to standard error, and returns the configuration.
std::optional<config::Config> report(config::Loaded loaded);

/// Loads a file and reports on it.
std::optional<config::Config> load_config(const std::string& path);

}  // namespace limpet::cli
