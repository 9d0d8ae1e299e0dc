#include "limpet/hash.hpp"

#include <nettle/md5.h>
#include <nettle/nettle-meta.h>
#include <nettle/sha1.h>
#include <nettle/sha2.h>
#include <nettle/sha3.h>
#include <xxhash.h>

#include <array>

#include "hashing/bits.hpp"

namespace limpet {
namespace {

/// In the order of HashAlgorithm.
constexpr std::array<std::string_view, 5> kNames{"xxh3", "md5", "sha1", "sha256", "sha3-256"};

// Nettle keeps its state on the stack, where OpenSSL 3.0 allocates for every digest.
template <typename Context>
std::uint64_t digest(const nettle_hash& algorithm, std::uint64_t seed, std::string_view text) {
  Context context;
  algorithm.init(&context);
  if (seed != 0) {
    const auto prefix = hashing::little_endian(seed);
    algorithm.update(&context, prefix.size(), prefix.data());
  }
  if (!text.empty()) {
    algorithm.update(&context, text.size(), reinterpret_cast<const std::uint8_t*>(text.data()));
  }
  std::array<std::uint8_t, 8> head{};
  algorithm.digest(&context, head.size(), head.data());
  std::uint64_t value = 0;
  for (const std::uint8_t byte : head) value = value << 8 | byte;
  return value;
}

}  // namespace

std::string_view to_string(HashAlgorithm algorithm) {
  return kNames.at(static_cast<std::size_t>(algorithm));
}

std::optional<HashAlgorithm> parse_hash_algorithm(std::string_view name) {
  for (std::size_t i = 0; i < kNames.size(); ++i) {
    if (kNames[i] == name) return static_cast<HashAlgorithm>(i);
  }
  return std::nullopt;
}

std::uint64_t Hash::operator()(std::string_view text) const {
  switch (algorithm) {
    case HashAlgorithm::md5:
      return digest<md5_ctx>(nettle_md5, seed, text);
    case HashAlgorithm::sha1:
      return digest<sha1_ctx>(nettle_sha1, seed, text);
    case HashAlgorithm::sha256:
      return digest<sha256_ctx>(nettle_sha256, seed, text);
    case HashAlgorithm::sha3_256:
      return digest<sha3_256_ctx>(nettle_sha3_256, seed, text);
    case HashAlgorithm::xxh3:
      break;
  }
  return XXH3_64bits_withSeed(text.data(), text.size(), seed);
}

}  // namespace limpet
