#pragma once

#include <string>

namespace limpet::cli {

struct CheckOptions {
  std::string config_path;
  bool json = false;
};

/// `limpet check`. Returns the exit status.
int check(const CheckOptions& options);

}  // namespace limpet::cli
