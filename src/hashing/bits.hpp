#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace limpet::hashing {

/// Output number `index`, from 0, of the SplitMix64 generator started at `seed`.
constexpr std::uint64_t split_mix(std::uint64_t seed, std::uint64_t index) {
  std::uint64_t x = seed + (index + 1) * 0x9e3779b97f4a7c15;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

template <typename Number>
constexpr std::array<std::uint8_t, sizeof(Number)> little_endian(Number value) {
  std::array<std::uint8_t, sizeof(Number)> bytes{};
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    bytes[i] = static_cast<std::uint8_t>(value >> (8 * i));
  }
  return bytes;
}

}  // namespace limpet::hashing
