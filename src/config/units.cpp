#include "config/units.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <utility>

#include "config/syntax.hpp"
#include "util/text.hpp"

namespace limpet::config {
namespace {

constexpr std::string_view kNumberCharacters = "0123456789.";
constexpr double kSaturated = 1e18;

struct Unit {
  /// Separated by spaces. The first is the one that is printed.
  std::string_view names;
  std::uint64_t scale;
};

constexpr std::array<Unit, 5> kTimeUnits{{{"d day days", 86'400'000},
                                          {"h hr hour hours", 3'600'000},
                                          {"m min mins minute minutes", 60'000},
                                          {"s sec secs second seconds", 1'000},
                                          {"ms msec millisecond milliseconds", 1}}};

// A lone letter is binary, as in nginx.
constexpr std::array<Unit, 9> kSizeUnits{{{"TiB Ti T", 1ULL << 40},
                                          {"TB", 1'000'000'000'000},
                                          {"GiB Gi G", 1U << 30},
                                          {"GB", 1'000'000'000},
                                          {"MiB Mi M", 1U << 20},
                                          {"MB", 1'000'000},
                                          {"KiB Ki K", 1U << 10},
                                          {"kB", 1'000},
                                          {"B bytes", 1}}};

std::string_view take_front(std::string_view& text, std::size_t length) {
  const std::string_view front = text.substr(0, length);
  text.remove_prefix(front.size());
  return front;
}

/// Takes a number and its unit from the front of `text`.
std::optional<double> take_quantity(std::string_view& text, std::span<const Unit> units) {
  const auto number = parse_decimal(take_front(text, text.find_first_not_of(kNumberCharacters)));
  const std::string_view name = trim(take_front(text, text.find_first_of(kNumberCharacters)));
  if (!number) return {};
  for (const Unit& unit : units) {
    for (std::string_view names = unit.names; !names.empty();) {
      if (iequals(take_until(names, ' '), name)) return *number * static_cast<double>(unit.scale);
    }
  }
  return {};
}

std::int64_t rounded(double value) {
  return std::llround(std::min(value, kSaturated));
}

/// In the largest unit that divides it. The last unit's scale is 1.
std::string format(std::uint64_t value, std::span<const Unit> units) {
  Unit unit = *std::find_if(units.begin(), units.end(), [&](const Unit& candidate) {
    return candidate.scale == 1 || (value != 0 && value % candidate.scale == 0);
  });
  return std::to_string(value / unit.scale).append(take_until(unit.names, ' '));
}

}  // namespace

std::optional<double> parse_decimal(std::string_view text) {
  if (text.find_first_of(kNumberCharacters) != 0) return {};  // No sign, "inf" or "nan".
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc{} || end != text.data() + text.size()) return {};
  return value;
}

std::optional<Duration> parse_duration(std::string_view text) {
  double total = 0;
  do {
    const auto part = take_quantity(text, kTimeUnits);
    if (!part) return {};
    total += *part;
  } while (!text.empty());
  return Duration(rounded(total));
}

std::string format_duration(Duration duration) {
  return format(duration.count(), kTimeUnits);
}

std::optional<std::uint64_t> parse_size(std::string_view text) {
  const auto bytes =
      is_digits(text) ? parse_decimal(std::exchange(text, {})) : take_quantity(text, kSizeUnits);
  if (!bytes || !text.empty()) return {};
  return rounded(*bytes);
}

std::string format_size(std::uint64_t bytes) {
  return format(bytes, kSizeUnits);
}

}  // namespace limpet::config
