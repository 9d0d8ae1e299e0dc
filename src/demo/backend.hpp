#pragma once

#include <cstddef>
#include <string>

#include "demo/address.hpp"

namespace limpet::demo {

struct BackendOptions {
  Address listen;
  /// Empty stands for the address that it listens on.
  std::string name;
  std::size_t capacity = 400;
  unsigned miss_ms = 20;
};

/// Serves until SIGTERM or SIGINT. Throws std::runtime_error if it cannot listen.
void run_backend(BackendOptions options);

}  // namespace limpet::demo
