#include "util/ip_address.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <charconv>
#include <cstring>

#include "util/text.hpp"

namespace limpet {
namespace {

constexpr std::array<std::uint8_t, 12> kV4Prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
constexpr unsigned kV4PrefixBits = 96;

}  // namespace

IpAddress IpAddress::from_v4(const void* four_bytes) {
  IpAddress address;
  std::memcpy(address.bytes_.data(), kV4Prefix.data(), kV4Prefix.size());
  std::memcpy(address.bytes_.data() + kV4Prefix.size(), four_bytes, 4);
  return address;
}

IpAddress IpAddress::from_v6(const void* sixteen_bytes) {
  IpAddress address;
  std::memcpy(address.bytes_.data(), sixteen_bytes, address.bytes_.size());
  return address;
}

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  TextBuffer terminated{};
  if (text.size() >= terminated.size() || text.find('\0') != std::string_view::npos) return {};
  std::copy(text.begin(), text.end(), terminated.begin());
  Bytes bytes{};
  if (inet_pton(AF_INET, terminated.data(), bytes.data()) == 1) return from_v4(bytes.data());
  if (inet_pton(AF_INET6, terminated.data(), bytes.data()) == 1) return from_v6(bytes.data());
  return {};
}

bool IpAddress::is_v4() const {
  return std::memcmp(bytes_.data(), kV4Prefix.data(), kV4Prefix.size()) == 0;
}

bool IpAddress::is_loopback() const {
  return is_v4() ? bytes_[12] == 127 : *this == from_v6(&in6addr_loopback);
}

std::string_view IpAddress::format(TextBuffer& buffer) const {
  if (!is_v4()) return inet_ntop(AF_INET6, bytes_.data(), buffer.data(), buffer.size());
  // inet_ntop goes through sprintf, and this runs for every request.
  char* end = buffer.data();
  for (std::size_t i = kV4Prefix.size(); i < bytes_.size(); ++i) {
    end = std::to_chars(end, end + 3, bytes_[i]).ptr;
    *end++ = '.';
  }
  return {buffer.data(), end - 1};
}

std::string IpAddress::to_string() const {
  TextBuffer buffer;
  return std::string(format(buffer));
}

std::string Endpoint::to_string() const {
  const std::string host = address.to_string();
  return (address.is_v4() ? host : "[" + host + "]") + ":" + std::to_string(port);
}

std::optional<IpNetwork> IpNetwork::parse(std::string_view text) {
  const std::size_t slash = text.find('/');
  const std::string_view address_text = text.substr(0, slash);
  const auto address = IpAddress::parse(address_text);
  if (!address) return {};
  IpNetwork network;
  network.base_ = *address;
  network.prefix_bits_ = 128;
  if (slash != std::string_view::npos) {
    const unsigned implied = address_text.find(':') == std::string_view::npos ? kV4PrefixBits : 0;
    const auto bits = parse_number<std::uint8_t>(text.substr(slash + 1));
    if (!bits || *bits + implied > 128) return {};
    network.prefix_bits_ = *bits + implied;
  }
  return network;
}

bool IpNetwork::contains(const IpAddress& address) const {
  const unsigned whole_bytes = prefix_bits_ / 8;
  const unsigned spare_bits = prefix_bits_ % 8;
  if (std::memcmp(base_.bytes().data(), address.bytes().data(), whole_bytes) != 0) return false;
  return spare_bits == 0 ||
         (base_.bytes()[whole_bytes] ^ address.bytes()[whole_bytes]) >> (8 - spare_bits) == 0;
}

std::string IpNetwork::to_string() const {
  if (!base_.is_v4()) return base_.to_string() + "/" + std::to_string(prefix_bits_);
  if (prefix_bits_ < kV4PrefixBits) {
    return "::ffff:" + base_.to_string() + "/" + std::to_string(prefix_bits_);
  }
  return base_.to_string() + "/" + std::to_string(prefix_bits_ - kV4PrefixBits);
}

}  // namespace limpet
