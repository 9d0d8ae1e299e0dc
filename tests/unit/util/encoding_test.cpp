#include "util/encoding.hpp"

#include <gtest/gtest.h>

#include <vector>

namespace limpet {
namespace {

using namespace std::string_literals;

template <typename Unit>
std::string to_bytes(const std::basic_string<Unit>& text, bool big_endian) {
  std::string bytes;
  for (const Unit unit : text) {
    for (std::size_t i = 0; i < sizeof unit; ++i) {
      bytes += static_cast<char>(unit >> (8 * (big_endian ? sizeof unit - 1 - i : i)));
    }
  }
  return bytes;
}

struct Decoded {
  std::string text;
  bool malformed = false;
};

Decoded decode(std::string_view bytes, std::size_t piece = 4096) {
  TextDecoder decoder;
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += piece)
    decoder.feed(bytes.substr(at, piece), text);
  decoder.finish(text);
  return {text, decoder.malformed()};
}

TEST(TextDecoder, EveryEncodingGivesTheSameTextHoweverItIsSplit) {
  std::string utf8;
  std::u16string utf16;
  std::u32string utf32;
  for (int lines = 1; lines <= 30; ++lines) {
    utf8 += "张一é😀 a\n";
    utf16 += u"张一é😀 a\n";
    utf32 += U"张一é😀 a\n";
    std::vector<std::string> files{utf8, "\xef\xbb\xbf" + utf8};
    for (const bool big_endian : {false, true}) {
      files.push_back(to_bytes(u'\ufeff' + utf16, big_endian));
      files.push_back(to_bytes(U'\ufeff' + utf32, big_endian));
      files.push_back(to_bytes(utf16, big_endian));
    }
    for (std::size_t i = 0; i < files.size(); ++i) {
      for (const std::size_t piece : {1, 2, 3, 7, 129, 4096}) {
        const Decoded decoded = decode(files[i], piece);
        ASSERT_EQ(decoded.text, utf8) << "file " << i << " in pieces of " << piece;
        ASSERT_FALSE(decoded.malformed);
      }
    }
  }
}

TEST(TextDecoder, ShortFiles) {
  EXPECT_EQ(decode("").text, "");
  EXPECT_EQ(decode("a").text, "a");
  EXPECT_EQ(decode("a\0"s).text, "a");
  EXPECT_EQ(decode("\xff\xfe").text, "");
  EXPECT_EQ(decode("\xef\xbb\xbf").text, "");
}

TEST(TextDecoder, OtherBytesPassThrough) {
  const std::string stray_zero = std::string(50, 'a') + '\0' + std::string(50, 'b');
  EXPECT_EQ(decode(stray_zero).text, stray_zero);
  EXPECT_EQ(decode("caf\xe9\n").text, "caf\xe9\n");
}

TEST(TextDecoder, BrokenCharactersAreReplacedAndNoted) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"\xfe\xff\xd8\x00\x00z"s, "\ufffdz"},  // A high surrogate alone.
      {"\xfe\xff\xdc\x00\x00z"s, "\ufffdz"},  // A low one alone.
      {"\xfe\xff\x00z\xd8\x00"s, "z\ufffd"},  // Cut inside a pair.
      {"\xfe\xff\x00z\x00"s, "z\ufffd"},      // Cut inside a unit.
      {"\0\0\xfe\xff\0\x11\0\0"s, "\ufffd"},  // Past U+10FFFF.
  };
  for (const auto& [bytes, text] : cases) {
    EXPECT_EQ(decode(bytes).text, text);
    EXPECT_TRUE(decode(bytes).malformed);
  }
}

TEST(TextDecoder, YieldsTextBeforeTheEnd) {
  TextDecoder decoder;
  std::string text;
  decoder.feed(std::string(1000, 'a'), text);
  EXPECT_EQ(text.size(), 1000U);
}

}  // namespace
}  // namespace limpet
