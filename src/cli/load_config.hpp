#pragma once

#include <optional>
#include <string>

#include "config/config.hpp"

namespace limpet::cli {

/// Loads a configuration, and writes its errors and warnings to standard error.
std::optional<config::Config> load_config(const std::string& path);

}  // namespace limpet::cli
