#include "util/text.hpp"

#include <gtest/gtest.h>

#include "util/ip_address.hpp"

namespace limpet {
namespace {

TEST(Text, NumbersMustFitAndFillTheText) {
  EXPECT_EQ(parse_number<std::uint16_t>("65535"), 65535);
  for (const char* text : {"65536", "-1", "+1", "", "1 ", "1x"}) {
    EXPECT_FALSE(parse_number<std::uint16_t>(text)) << text;
  }
}

TEST(Text, Utf8LengthRefusesMalformedCharacters) {
  EXPECT_EQ(utf8_length("é"), 2U);
  EXPECT_EQ(utf8_length("😀"), 4U);
  for (const char* text :
       {"\x80", "\xc0\xaf", "\xe0\x80\xaf", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xe2\x82"}) {
    EXPECT_EQ(utf8_length(text), 0U) << printable(text);
  }
}

TEST(Text, PrintableLeavesNothingForATerminalToObey) {
  EXPECT_EQ(printable("é\n\x1b[0m\xc2\x9b\xff"), R"(é\x0a\x1b[0m\xc2\x9b\xff)");
}

TEST(Text, JsonStringsAreEscaped) {
  std::string out;
  append_json_string(out, "é\"\\\n\xe9");
  EXPECT_EQ(out, R"("é\"\\\u000a\u00e9")");
}

bool in_network(std::string_view address, std::string_view network) {
  const auto parsed = IpNetwork::parse(network);
  return parsed && parsed->contains(IpAddress::parse(address).value_or(IpAddress()));
}

TEST(IpAddress, MappedAddressesAreIpv4) {
  EXPECT_EQ(IpAddress::parse("::ffff:1.2.3.4").value_or(IpAddress()).to_string(), "1.2.3.4");
  EXPECT_TRUE(in_network("::ffff:10.1.2.3", "10.0.0.0/8"));
}

TEST(IpAddress, NetworksEndAtTheirPrefix) {
  EXPECT_TRUE(in_network("172.31.255.255", "172.16.0.0/12"));
  EXPECT_FALSE(in_network("172.32.0.0", "172.16.0.0/12"));
  EXPECT_TRUE(in_network("fd00::1", "fc00::/7"));
  EXPECT_FALSE(in_network("::1", "0.0.0.0/0"));
  for (const char* text : {"10.0.0.0/33", "::/129", "10.0.0.0/", "10.0.0/8", "[::1]"}) {
    EXPECT_FALSE(IpNetwork::parse(text)) << text;
  }
}

}  // namespace
}  // namespace limpet
