#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "demo/address.hpp"

namespace limpet::demo {

struct TrafficTarget {
  std::string label;
  Address address;

  /// Takes `[label=]address`.
  static std::optional<TrafficTarget> parse(std::string_view text);
};

struct TrafficOptions {
  std::vector<TrafficTarget> targets;
  std::size_t users = 1000;
  double exponent = 0.6;
  unsigned rate = 500;
  std::size_t connections = 64;
  std::uint64_t seed = 1;
  /// 0 stands for no end.
  unsigned seconds = 0;
};

/// Reports each second, until the time is up or SIGTERM or SIGINT comes. Throws
/// std::runtime_error at the end if all that a target gave was failures.
void run_traffic(const TrafficOptions& options);

}  // namespace limpet::demo
