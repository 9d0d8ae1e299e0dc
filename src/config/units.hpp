#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "util/time.hpp"

namespace limpet::config {

/// A finite number with no sign, such as "1.25" or "1e3".
std::optional<double> parse_decimal(std::string_view text);

/// Such as "250ms", "1.5s" or "1h30m". A unit is required. Huge values saturate.
std::optional<Duration> parse_duration(std::string_view text);
std::string format_duration(Duration duration);

/// Such as "512", "64KiB" or "10MB", in bytes. Huge values saturate.
std::optional<std::uint64_t> parse_size(std::string_view text);
std::string format_size(std::uint64_t bytes);

}  // namespace limpet::config
