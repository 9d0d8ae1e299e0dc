#pragma once

#include <string>

namespace limpet::cli {

/// Serves until SIGTERM or SIGINT. Returns the exit status.
int run(const std::string& config_path);

}  // namespace limpet::cli
