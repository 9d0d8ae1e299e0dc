#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace limpet {

/// An IPv4 or IPv6 address. `::ffff:a.b.c.d` and `a.b.c.d` are the same value.
class IpAddress {
 public:
  using Bytes = std::array<std::uint8_t, 16>;
  using TextBuffer = std::array<char, 46>;

  /// The IPv6 wildcard, `::`.
  IpAddress() = default;
  static IpAddress from_v4(const void* four_bytes);
  static IpAddress from_v6(const void* sixteen_bytes);
  /// Takes a bare address: no brackets, port or zone.
  static std::optional<IpAddress> parse(std::string_view text);

  bool is_v4() const;
  bool is_loopback() const;
  /// In network order; an IPv4 address is the last four.
  const Bytes& bytes() const { return bytes_; }
  /// The canonical text, written into `buffer`.
  std::string_view format(TextBuffer& buffer) const;
  std::string to_string() const;

  // NOLINTNEXTLINE(modernize-use-nullptr): it takes the implied `< 0` for a pointer test.
  auto operator<=>(const IpAddress&) const = default;

 private:
  Bytes bytes_{};
};

struct Endpoint {
  IpAddress address;
  std::uint16_t port = 0;

  /// `a.b.c.d:port` or `[v6]:port`.
  std::string to_string() const;
  auto operator<=>(const Endpoint&) const = default;
};

class IpNetwork {
 public:
  /// Takes `address/bits`, or one address.
  static std::optional<IpNetwork> parse(std::string_view text);

  bool contains(const IpAddress& address) const;
  std::string to_string() const;
  bool operator==(const IpNetwork&) const = default;

 private:
  IpAddress base_;
  unsigned prefix_bits_ = 0;  // Of the 128.
};

}  // namespace limpet
