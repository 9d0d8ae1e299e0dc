#pragma once

#include <cstddef>
#include <optional>
#include <string>

namespace limpet::cli {

struct PlanOptions {
  std::string old_path;
  std::string new_path;
  std::optional<std::string> keys_path;
  std::optional<std::string> pool;
  bool compare = false;
  /// Zero to choose one.
  std::size_t cache_size = 0;
  bool json = false;
};

/// `limpet plan`. Returns the exit status.
int plan(const PlanOptions& options);

}  // namespace limpet::cli
