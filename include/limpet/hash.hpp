#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

namespace limpet {

enum class HashAlgorithm : std::uint8_t { xxh3, md5, sha1, sha256, sha3_256 };

/// The name used in configuration files, such as "sha3-256".
std::string_view to_string(HashAlgorithm algorithm);
std::optional<HashAlgorithm> parse_hash_algorithm(std::string_view name);

/// A seeded 64-bit hash. Its values are the same on every CPU and in every release.
struct Hash {
  HashAlgorithm algorithm = HashAlgorithm::xxh3;
  std::uint64_t seed = 0;

  /// Thread-safe, and does not allocate.
  std::uint64_t operator()(std::string_view text) const;
  bool operator==(const Hash&) const = default;
};

}  // namespace limpet
